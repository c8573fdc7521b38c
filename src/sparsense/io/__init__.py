"""Files in and out: arrays, tables, pictures, sound and saved results."""

from typing import TYPE_CHECKING

from sparsense.core import lazy
from sparsense.io.reading import contents, load
from sparsense.io.table import Table
from sparsense.io.wav import Audio
from sparsense.io.writing import save

if TYPE_CHECKING:
    from sparsense.io.scans import Scan, load_scans
else:
    __getattr__, __dir__ = lazy.attach(__name__)

__all__ = ["Audio", "Scan", "Table", "contents", "load", "load_scans", "save"]
