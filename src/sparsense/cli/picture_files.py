"""A user's own picture, as ``sparsense image`` reads it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsense.applications.imaging.picture import as_picture
from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InputError
from sparsense.io.reading import split_name
from sparsense.plot.pictures import value_range

PICTURES = (".png", ".tif", ".tiff")


@dataclass(frozen=True, eq=False)
class Original:
    """The values, those of black and white, any type of whole numbers, and the clear pixels."""

    values: Array
    limits: tuple[float, float]
    whole_type: np.dtype[Any] | None
    transparent: Array | None

    @classmethod
    def of(cls, stored: Any, spec: str) -> "Original":
        """Take an array as its file holds it. In a PNG, a second or fourth channel is opacity."""
        whole = stored.dtype if stored.dtype.name in ("uint8", "uint16") else None
        values = as_picture(stored.astype(np.float32) if whole else stored, finite=False)
        transparent = None
        if split_name(spec)[0].suffix.lower() == ".png" and values.shape[2:] in ((2,), (4,)):
            transparent = values[..., -1] == 0
            values = values[..., 0] if values.shape[2] == 2 else values[..., :3]
        known = values[np.isfinite(values)]
        if not known.size:
            raise InputError(f"{spec} holds no finite value")
        low, high = value_range(known)
        if whole:  # Cameras often use only 10 or 12 of the 16 bits.
            low, high = 0.0, 2.0 ** max(8, int(known.max()).bit_length()) - 1
        return cls(values, (low, high), whole, transparent)

    def with_holes(self, marks: Any, denoise: bool) -> "Original":
        """Return the picture with NaN at the marked and the transparent pixels."""
        values = self.values.copy()
        if self.transparent is not None:
            values[self.transparent] = np.nan
        if marks is not None:
            marks = as_array(marks, "--missing")
            if marks.shape[:2] != values.shape[:2] or marks.ndim > 3:
                raise InputError(
                    f"--missing has shape {marks.shape}, but the picture has {values.shape}"
                )
            if marks.shape[2:] in ((2,), (4,)) and marks.shape != values.shape:
                marks = marks[..., :-1] * marks[..., -1:]
            if marks.ndim == 3 and marks.shape != values.shape:
                marks = marks.any(axis=2)
            values[marks != 0] = np.nan
        if not (denoise or np.isnan(values).any()):
            raise InputError(
                "no pixel is missing; give --missing to mark some, --rate to simulate a camera, "
                "or a file of readings after one of patterns"
            )
        return replace(self, values=values)
