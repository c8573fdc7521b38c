"""What can be proved of a matrix or an answer."""

from sparsense.analysis.report import Verification
from sparsense.analysis.verification import verify

__all__ = ["Verification", "verify"]
