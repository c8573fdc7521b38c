"""What can be proved of a matrix or an answer."""

from sparsense.analysis.compressibility import best_term_error, weak_quasinorm
from sparsense.analysis.report import Verification
from sparsense.analysis.verification import verify

__all__ = ["Verification", "best_term_error", "verify", "weak_quasinorm"]
