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


def decode(data: bytes) -> str:
    """Return the text, with every line ending in a line feed."""
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise damaged(f"it is not valid {encoding.upper()}") from None
        text = _decode_legacy(data)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if found := _CONTROLS.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"line {line} holds binary data, and the file is in no format that can be read; "
            "save it as CSV, .npy or .mat"
        )
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", text)


def _decode_legacy(data: bytes) -> str:
    """Decode a legacy code page, or UTF-8 into which a few bytes of one have strayed."""
    text = data.decode("utf-8", "surrogateescape")
    if 2 * len(_STRAY.findall(text)) <= len(re.findall(r"[^\0-\x7f]", text)):
        return _STRAY.sub(lambda at: bytes([ord(at[0]) & 0xFF]).decode("cp1252", "replace"), text)
    data = data.removeprefix(codecs.BOM_UTF8)
    return data.decode(_code_page(data), "replace")


def _code_page(data: bytes) -> str:
    """Guess a legacy code page. Digits are the same in all, so a wrong guess only garbles words."""
    if not re.search(rb"[\x80-\xff]{4}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", data[: 2**16]))
    best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
