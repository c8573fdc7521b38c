"""Files in and out: NumPy, MATLAB and CSV."""

from sparsense.io.reading import contents, load
from sparsense.io.writing import save

__all__ = ["contents", "load", "save"]
