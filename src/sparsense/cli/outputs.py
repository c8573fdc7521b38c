"""What the commands save."""

from pathlib import Path
from typing import TYPE_CHECKING

from sparsense.io.atomic import replacing
from sparsense.plot.canvas import write_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_figure(path: Path, figure: "Figure") -> None:
    """Write a figure, whole or not at all, in the format that the path names."""
    with replacing(path) as file:
        write_figure(file, path.suffix.lower(), figure)
