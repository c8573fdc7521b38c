"""The command line that the reproduce_*.py scripts share."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import sparsense as ss

COLOURS = ("#0b62a4", "#d9730d", "#2a8c55", "#9b4dad", "#c23b3b", "#6b6b6b", "#12a5b8", "#8a6d1d")

# Far sooner than the default on complex problems that fail, and close enough to judge them at 1%.
rough_pursuit = partial(ss.basis_pursuit, method="douglas_rachford", tol=1e-3)


def run(
    description: str | None,
    reproduce: Callable[..., tuple[Any, Figure]],
    arguments: list[str] | None,
    **options: dict[str, Any],
) -> Any:
    """Call ``reproduce(quick, **options)``, save its figure, and return its findings."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("output", type=Path, help="the figure: .png, .pdf or .svg")
    parser.add_argument("--quick", action="store_true", help="small sizes and few trials")
    for name, settings in options.items():
        parser.add_argument(f"--{name}", **settings)
    given = vars(parser.parse_args(arguments))
    output = given.pop("output")
    if output.suffix not in (".png", ".pdf", ".svg") or not output.parent.is_dir():
        parser.error("output must be a .png, .pdf or .svg file in a folder that exists")
    try:
        findings, figure = reproduce(**given)
    except ss.InputError as error:
        parser.error(str(error))
    if given["quick"]:
        figure.set_layout_engine("none")  # The layout takes as long as the drawing.
    figure.savefig(output, dpi=figure.dpi)
    return findings


TRIALS = {"type": int, "help": "trials at each point"}


def panels(count: int) -> tuple[Figure, Any]:
    """Return a figure with a row of axes."""
    figure = Figure(figsize=(max(4.6 * count, 6.5), 4), dpi=90, layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False)[0]


def success_curves(axes: Any, title: str, curves: dict[str, Any]) -> dict[str, float]:
    """Draw success rates with their 95% intervals. Print and return the points of even odds."""
    print(f"{title}: even odds (95% interval)")
    for (name, curve), colour in zip(curves.items(), COLOURS, strict=False):
        table, edge, varies = curve.table, curve.boundary[0], curve.varies
        table = table[2 * table["trials"] > table["trials"].max()]
        axes.plot(table[varies], table["rate"], ".-", color=colour, label=name)
        axes.fill_between(table[varies], table["low"], table["high"], color=colour, alpha=0.1, lw=0)
        print(f"  {name:34}{edge[varies]:6.1f} ({edge['low']:.1f} to {edge['high']:.1f})")
    axes.set(title=title, xlabel=varies, ylabel="share of successes", ylim=(-0.03, 1.03))
    return {name: float(curve.boundary[0][curve.varies]) for name, curve in curves.items()}
