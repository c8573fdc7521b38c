"""The figure that sets a reconstructed picture beside the naive one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from sparsense.core.checks import Array
from sparsense.plot.canvas import LITERAL, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANEL = 4.2  # Inches.


def display_range(picture: Array) -> tuple[float, float]:
    """Return the values to show as black and white, which a few stray pixels do not move."""
    values = picture[np.isfinite(picture)]
    low, high = np.percentile(values, [0.1, 99.9])
    if not low < high:
        low, high = values.min(), values.max()
    return float(low), float(high if low < high else low + 1)


def picture_figure(
    panels: Mapping[str, Array], title: str, limits: tuple[float, float] | None = None
) -> "Figure":
    """Draw pictures side by side under their names, between `limits` or each in its own range.

    Three channels are drawn in colour, and any other number as their mean. NaN is left blank.
    """
    height, width = next(iter(panels.values())).shape[:2]
    tall = _PANEL * min(max(height / width, 0.25), 1.6)
    figure = new_figure(_PANEL * len(panels), tall + 0.7)
    figure.suptitle(title, fontweight="bold", **LITERAL)
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (label, picture) in zip(row, panels.items(), strict=True):
        if picture.ndim == 3 and picture.shape[2] != 3:
            picture = picture.mean(axis=2)
        low, high = limits or display_range(picture)
        shown = np.clip((picture - low) / (high - low), 0, 1)
        if shown.ndim == 3:
            shown = np.dstack([np.nan_to_num(shown), ~np.isnan(shown).any(axis=2)])
        axes.imshow(shown, cmap="gray", vmin=0, vmax=1)
        axes.set_title(label, **LITERAL)
        axes.set_axis_off()
    return figure
