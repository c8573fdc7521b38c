"""From the bytes of a text file to its characters."""

import codecs
import re
import unicodedata

from sparsense.core.errors import InputError
from sparsense.io.variables import damaged

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Scripts other than Latin. A detector cannot tell the Latin code pages apart from a few names.
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256"]
_NOT_WESTERN = re.compile(r"[^\0-\x7f\xa0µ°²³±×€£–‘’“”ÄÖÜÅÉäöüßåáàâçéèêíñóôú]|[^\0-\x7f]{3}")
_STRAY = re.compile("[\udc80-\udcff]")
_CONTROLS = re.compile(r"[\0-\x06\x0e-\x19\x1c-\x1f]")


def wide_encoding(data: bytes) -> str | None:
    """Return UTF-16 or UTF-32 if a mark, or a zero beside most letters, shows it."""
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return marked
    even, odd = data[:2000:2], data[1:2000:2]
    for letters, zeros, name in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 20 * letters.count(0) < len(letters):
            return name
    return None


def decode(data: bytes) -> tuple[str, str | None]:
    """Return the text, with every line ending in a line feed, and a code page that is a guess."""
    encoding, guess = wide_encoding(data), None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise damaged(f"it is not valid {encoding.upper()}") from None
        text, guess = _decode_legacy(data)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if found := _CONTROLS.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"line {line} holds binary data, and the file is in no format that can be read; "
            "save it as CSV, .npy or .mat"
        )
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", text), guess


def _decode_legacy(data: bytes) -> tuple[str, str | None]:
    """Decode a legacy code page, or UTF-8 into which a few bytes of one have strayed."""
    text = data.decode("utf-8", "surrogateescape")
    if 2 * len(_STRAY.findall(text)) <= len(re.findall(r"[^\0-\x7f]", text)):
        page = "cp1252"
        text = _STRAY.sub(lambda at: bytes([ord(at[0]) & 0xFF]).decode(page, "replace"), text)
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        text = data.decode(page := _code_page(data), "replace")
    return text, page if _NOT_WESTERN.search(text) else None


def _code_page(data: bytes) -> str:
    """Guess a legacy code page. Digits are the same in all, so a wrong guess only garbles words."""
    if not re.search(rb"[\x80-\xff]{4}|[\x81-\x83]", data):  # The latter begin Japanese kana.
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", data[: 2**16]))
    best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    page = best.encoding if best else "cp1252"
    # Chinese is valid as Korean too, but seldom keeps to the rows of the common syllables.
    if page == "cp949" and not re.fullmatch(rb"(?:[\0-\x7f]|[\xa1\xb0-\xc8][\xa1-\xfe])*", words):
        return "gb18030" if all(byte > 0xA0 for byte in words if byte > 0x7F) else page
    return page
