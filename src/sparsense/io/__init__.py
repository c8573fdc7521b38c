"""Files in and out: arrays, tables, pictures, sound and saved results."""

from sparsense.io.reading import contents, load
from sparsense.io.table import Table
from sparsense.io.wav import Audio
from sparsense.io.writing import save

__all__ = ["Audio", "Table", "contents", "load", "save"]
