"""The figure that sets estimates of known signals beside the truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sparsense.core.checks import Array
from sparsense.plot.canvas import BLUE, GREY, LITERAL, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Comparison:
    """A real series or image, and estimates of it under their names."""

    title: str
    truth: Array
    estimates: dict[str, Array]

    def error(self, name: str) -> float:
        """Return ‖estimate − truth‖₂ / ‖truth‖₂."""
        return float(np.linalg.norm(self.estimates[name] - self.truth) / np.linalg.norm(self.truth))


def comparison_figure(rows: Sequence[Comparison]) -> "Figure":
    """Draw a row for each comparison, all of its panels on one scale."""
    heights = [4.6 if row.truth.ndim == 2 else 3.0 for row in rows]
    figure = new_figure(12.5, sum(heights))
    bands = figure.subfigures(len(rows), 1, height_ratios=heights, squeeze=False)[:, 0]
    for band, row in zip(bands, rows, strict=True):
        band.suptitle(row.title, fontweight="bold", **LITERAL)
        panels = {"Truth": row.truth}
        panels |= {f"{k}: error {row.error(k):.1%}": v for k, v in row.estimates.items()}
        for axes, (label, values) in zip(
            band.subplots(1, len(panels), sharey=True), panels.items(), strict=True
        ):
            axes.set_title(label, **LITERAL)
            if values.ndim == 2:
                axes.imshow(values, cmap="gray", vmin=row.truth.min(), vmax=row.truth.max())
                axes.set_axis_off()
            else:
                axes.plot(row.truth, color=GREY, linewidth=1.6)
                axes.plot(values, color=BLUE, linewidth=0.8)
                axes.set_xlabel("sample")
    return figure
