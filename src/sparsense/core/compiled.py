"""The one way to compile a loop.

Importing this module imports Numba, which takes longer than the rest of the library. A module
with compiled loops is therefore imported on first use, never from a package's ``__init__``.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


class _OptionalCache(FunctionCache):
    """Numba's cache, where a full disk or a damaged file only costs the time to compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        # The index is written first, and may now point to the code of an older source.
        try:
            super().save_overload(sig, data)
        except Exception:
            with suppress(OSError):
                os.remove(self._cache_file._index_path)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on its first call, without the GIL, and cache it on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # Numba found no folder that it may write to.
        dispatcher._cache = _OptionalCache(function)  # All that cache=True does.
    return dispatcher
