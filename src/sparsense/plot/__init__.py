"""Figures. They are drawn without pyplot, so they need no display."""

from sparsense.plot.decay import compressibility

__all__ = ["compressibility"]
