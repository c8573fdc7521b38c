"""Figures. They are drawn without pyplot, so they need no display."""

from typing import TYPE_CHECKING

from sparsense.core import lazy

if TYPE_CHECKING:
    from sparsense.plot.answer import recovery
    from sparsense.plot.decay import compressibility
    from sparsense.plot.path import regression_path
    from sparsense.plot.phase import phase_transition
    from sparsense.plot.tones import spectrum
else:
    __getattr__, __dir__ = lazy.attach(__name__)

__all__ = [
    "compressibility",
    "phase_transition",
    "recovery",
    "regression_path",
    "spectrum",
]
