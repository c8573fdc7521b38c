"""The errors and warnings that the library raises."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_quiet: ContextVar[tuple[type, ...]] = ContextVar("quiet", default=())


class SparsenseError(Exception):
    """Base of every error that the library raises on purpose."""


class InputError(SparsenseError, ValueError):
    """An argument or file cannot be used. The message names it, the cause and the remedy."""


class InfeasibleError(SparsenseError, ValueError):
    """No point meets the program's constraint.

    Attributes
    ----------
    least_noise_norm : float or None
        The smallest ``noise_norm`` for which the program has a solution.
    """

    def __init__(self, message: str, least_noise_norm: float | None = None) -> None:
        super().__init__(message)
        self.least_noise_norm = least_noise_norm


class SparsenseWarning(UserWarning):
    """Base of every warning that the library gives."""


class ConvergenceWarning(SparsenseWarning):
    """A solver stopped before it reached its tolerance."""


class UndersamplingWarning(SparsenseWarning):
    """There seem to be too few measurements to determine the signal."""


@contextmanager
def quietly(category: type[SparsenseWarning] = SparsenseWarning) -> Iterator[None]:
    """Drop the library's warnings in this thread alone, which `warnings.catch_warnings` cannot."""
    token = _quiet.set((*_quiet.get(), category))
    try:
        yield
    finally:
        _quiet.reset(token)


def warn(message: str, category: type[SparsenseWarning]) -> None:
    """Give a warning that points at the first caller outside the library."""
    if issubclass(category, _quiet.get()):
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
