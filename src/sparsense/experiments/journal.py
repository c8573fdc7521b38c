"""The file that receives each trial as it ends: a JSON line of settings, then one a trial."""

import json
import math
import os
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from sparsense.core.errors import InputError
from sparsense.experiments.search import Place

SUFFIX = ".jsonl"
_FORMAT, _VERSION = "sparsense trials", 1
_LONGEST_HEADER = 2**24
_SYNC_SECONDS = 5.0


class Journal:
    """The relative error of every trial so far, also on disk if there is a path.

    Lines are only ever added. A last line that a crash cut short is dropped, and its trial runs
    again with the same seed.
    """

    def __init__(self, path: Any, settings: dict[str, Any]) -> None:
        self.errors: dict[Place, float] = {}
        self._file: BinaryIO | None = None
        self._synced, self._is_new = time.monotonic(), False
        if path is None:
            return
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"output must be a file's name, but it is a {type(path).__name__}")
        self._path = path = Path(path).expanduser()
        if path.suffix.lower() != SUFFIX:
            raise InputError(f"cannot write {path}: the name must end in {SUFFIX}")
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"cannot write {path}: it is a folder or a device; name a file")
        try:
            self._file = open(path, "a+b")  # noqa: SIM115
            self._claim(self._file)
            self._read(self._file, {"format": _FORMAT, "version": _VERSION, "settings": settings})
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise self._cannot_write(error) from None
            raise

    def add(self, places: Iterable[Place], errors: Iterable[float]) -> None:
        """Record trials, each at most once. An error that is not finite is written as null."""
        fresh = {p: e for p, e in zip(places, errors, strict=True) if p not in self.errors}
        self.errors |= fresh
        if self._file is not None:
            self._write(self._file, ([*p, e if e < math.inf else None] for p, e in fresh.items()))

    def close(self) -> None:
        """Release the file, and remove it if the run failed before its first trial."""
        if self._file is not None:
            with suppress(OSError):  # What a full disk refused has been reported already.
                self._file.close()
            self._file = None
            if not self.errors and self._is_new:
                self._path.unlink(missing_ok=True)

    def _write(self, file: BinaryIO, records: Iterable[Any]) -> None:
        try:
            file.write(b"".join(map(_line, records)))
            file.flush()
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise self._cannot_write(error) from None

    def _cannot_write(self, error: OSError) -> InputError:
        return InputError(f"cannot write {self._path}: {error.strerror or error}")

    def _claim(self, file: BinaryIO) -> None:
        try:
            _lock(file)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{self._path} is in use by another run; wait for it") from None
        except OSError:
            pass  # Some network file systems have no locks.

    def _read(self, file: BinaryIO, header: dict[str, Any]) -> None:
        file.seek(0)
        first = file.readline(_LONGEST_HEADER)
        if not first.endswith(b"\n") and _line(header).startswith(first):
            file.truncate(0)
            self._is_new = True
            self._write(file, [header])
            return
        self._compare(_parsed(first) if first.endswith(b"\n") else None, _parsed(_line(header)))
        whole = len(first)
        for number, line in enumerate(file, start=2):
            if not line.endswith(b"\n"):
                file.truncate(whole)
                break
            whole += len(line)
            match _parsed(line):
                case [int(m), int(s), int(k), float() | None as error] if not (error or 0) < 0:
                    self.errors.setdefault((m, s, k), math.inf if error is None else error)
                case _ if line.strip():
                    raise InputError(
                        f"line {number} of {self._path} is damaged; delete that line, and its "
                        "trial will run again"
                    )

    def _compare(self, found: Any, wanted: dict[str, Any]) -> None:
        path = self._path
        if not (isinstance(found, dict) and found.get("format") == _FORMAT):
            raise InputError(f"{path} exists and is not a file of trials; choose another name")
        if found.get("version") != _VERSION or not isinstance(found.get("settings"), dict):
            raise InputError(
                f"{path} has format version {found.get('version')!r:.20}, but this sparsense reads "
                f"version {_VERSION}; upgrade it, or choose another name"
            )
        old, new = found["settings"], wanted["settings"]
        if changed := [key for key in new if old.get(key) != new[key]]:
            listed = "; ".join(f"{k} was {old.get(k)!r:.60}, not {new[k]!r:.60}" for k in changed)
            raise InputError(
                f"{path} holds trials with other settings ({listed}); repeat those settings, or "
                "choose another name"
            )


def _lock(file: BinaryIO) -> None:
    """Take a lock that ends with the file or its process, without waiting for it."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(2**31 - 2)  # A locked byte cannot be read by others, so it lies past the end.
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _line(record: Any) -> bytes:
    return json.dumps(record, allow_nan=False).encode() + b"\n"


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line, parse_constant=str)
    except (ValueError, RecursionError):
        return None
