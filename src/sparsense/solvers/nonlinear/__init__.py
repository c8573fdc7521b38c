"""Recovery from measurements of which only the sign, or only the magnitude, is known."""

from sparsense.solvers.nonlinear.magnitudes.recovery import phase_error, phase_retrieval
from sparsense.solvers.nonlinear.signs.recovery import one_bit

__all__ = ["one_bit", "phase_error", "phase_retrieval"]
