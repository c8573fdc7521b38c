"""Writing a file completely or not at all."""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from sparsense.core.errors import InputError


def check_target(path: Path, suffixes: Collection[str]) -> None:
    """Raise an `InputError` unless a file of one of these kinds can be written at `path`."""
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if os.path.exists(target) and not os.path.isfile(target):
        cause = "it is a folder or a device; name a file"
    elif path.suffix.lower() not in suffixes:
        cause = f"the name must end in one of {', '.join(suffixes)}"
    elif not os.path.isdir(folder):
        cause = f"there is no folder {path.parent}"
    elif not os.access(folder, os.W_OK | os.X_OK):
        cause = "its folder is read-only"
    elif os.path.exists(target) and not os.access(target, os.W_OK):
        cause = "it is read-only"
    else:
        return
    raise InputError(f"cannot write {path}: {cause}")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a new file that takes the place of `path` only if the block ends without an error."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".sparsense-{os.urandom(6).hex()}.part")
    try:
        try:
            with open(draft, "xb+") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
