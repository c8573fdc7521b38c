"""Figures. They are drawn without pyplot, so they need no display."""

from typing import TYPE_CHECKING

from sparsense.core import lazy

if TYPE_CHECKING:
    from sparsense.plot.answer import recovery
    from sparsense.plot.auditing import audit
    from sparsense.plot.contours import nmr_spectrum
    from sparsense.plot.decay import compressibility
    from sparsense.plot.filling import restoration
    from sparsense.plot.low_rank import completion, decomposition
    from sparsense.plot.path import regression_path
    from sparsense.plot.phase import phase_transition
    from sparsense.plot.pictures import picture
    from sparsense.plot.scan import reconstruction
    from sparsense.plot.tones import spectrum
else:
    __getattr__, __dir__ = lazy.attach(__name__)

__all__ = [
    "audit",
    "completion",
    "compressibility",
    "decomposition",
    "nmr_spectrum",
    "phase_transition",
    "picture",
    "reconstruction",
    "recovery",
    "regression_path",
    "restoration",
    "spectrum",
]
