"""One report on what a matrix can recover."""

from sparsense.analysis.auditing.driver import audit
from sparsense.analysis.auditing.report import Audit

__all__ = ["Audit", "audit"]
