"""The figure that sets a reconstructed scan beside its samples and the naive image."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.plot.canvas import BLUE, LITERAL, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 60_000
# Tissue is mostly far darker than fat or vessels, which may saturate.
_WHITE = 0.995


def scan_figure(images: Mapping[str, Array], samples: Array, title: str) -> "Figure":
    """Draw the samples, then the magnitude of each image under its name.

    `samples` is a boolean mask or a trajectory. A volume gets a row for each central plane.
    """
    shape = next(iter(images.values())).shape
    cuts: list[int | None] = [None] if len(shape) == 2 else [0, 1, 2]
    planes = [[n for axis, n in enumerate(shape) if axis != cut] for cut in cuts]
    heights = [4 * float(np.clip(rows / columns, 0.3, 1.6)) for rows, columns in planes]
    figure = new_figure(4 * (len(images) + 1), sum(heights) + 0.7)
    figure.suptitle(title, fontweight="bold", **LITERAL)
    grid = figure.subplots(len(cuts), len(images) + 1, squeeze=False, height_ratios=heights)
    for row, cut in zip(grid, cuts, strict=True):
        _draw_samples(row[0], samples, cut)
        for axes, image in zip(row[1:], images.values(), strict=True):
            axes.imshow(_plane(windowed(image), cut), cmap="gray", vmin=0, vmax=1)
        for axes in row:
            axes.set(xticks=[], yticks=[])
        if cut is not None:
            row[0].set_ylabel(f"middle of axis {cut}")
    for axes, name in zip(grid[0], ["Samples", *images], strict=True):
        axes.set_title(name, **LITERAL)
    return figure


def windowed(image: Array) -> Array:
    """Return the magnitude from 0 to 1, with the brightest few pixels saturated."""
    sizes = np.abs(image)
    return np.minimum(sizes / (np.quantile(sizes, _WHITE) or sizes.max() or 1), 1)


def _plane(volume: Array, cut: int | None) -> Array:
    return volume if cut is None else volume.take(volume.shape[cut] // 2, cut)


def _draw_samples(axes: Any, samples: Array, cut: int | None) -> None:
    if samples.dtype == bool:
        axes.imshow(_plane(samples, cut), cmap="gray_r", vmin=0, vmax=1)
        return
    points = samples.reshape(-1, samples.shape[-1])
    points = points[:: -(-len(points) // _MOST_DOTS)]
    down, across = (points if cut is None else np.delete(points, cut, axis=1)).T
    axes.plot(across, down, ",", color=BLUE, rasterized=True)
    axes.set(xlim=(-0.52, 0.52), ylim=(0.52, -0.52), aspect="equal")
