"""What an experiment returns."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_count
from sparsense.experiments import statistics
from sparsense.experiments.search import Cell, Place
from sparsense.experiments.trial import Trials

_TABLE = np.dtype(
    [(name, np.int64) for name in ("measurements", "sparsity", "trials", "successes")]
    + [(name, float) for name in ("rate", "low", "high", "median_error", "theory")]
)
_BOUNDARY = np.dtype([(k, float) for k in ("measurements", "sparsity", "low", "high", "theory")])


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Experiment:
    """The outcome of a success curve or a phase diagram. It prints as a table.

    Attributes
    ----------
    table : structured ndarray
        A row for each cell that was tried: ``measurements``, ``sparsity`` (or rank; 0 for
        samples), ``trials``, ``successes``, their ``rate`` with Wilson's 95% interval from ``low``
        to ``high``, the ``median_error``, and the chance that ``theory`` gives to the convex
        program with Gaussian matrices and no noise.
    boundary : structured ndarray
        A row for each curve or column: the ``measurements`` and ``sparsity`` of even odds. The one
        that `varies` is estimated by a probit fit, has a 95% interval from ``low`` to ``high`` and
        a value from ``theory``, and is NaN if the trials do not cross one half.
    varies : str
        ``"measurements"`` or ``"sparsity"``.
    n : int
        The length of the signals.
    max_error : float
        The relative ℓ2 error up to which a trial is a success.
    title : str
        The solver, signals, matrices and noise, in words.
    unit : str
        ``"sparsity"`` or ``"rank"``.
    """

    table: Array
    boundary: Array
    varies: str
    n: int
    max_error: float
    title: str
    unit: str
    _trials: Trials
    _theory: Any = None
    _errors: dict[Cell, list[float]] = field(default_factory=dict)

    def errors(self, measurements: int, sparsity: int = 0) -> Array:
        """Return the relative error of each trial in a cell; infinite where there was no answer."""
        return np.array(self._errors.get((measurements, sparsity), []))

    def problem(self, measurements: int, sparsity: int, trial: int) -> tuple[Any, Array, Array]:
        """Return A, the true signal and y of one trial, to look into it or give it to a peer."""
        m = as_count(measurements, "measurements", least=1)
        place = m, as_count(sparsity, "sparsity"), as_count(trial, "trial")
        return self._trials.problem(place)[:3]

    def __repr__(self) -> str:
        return f"<Experiment: {self.table['trials'].sum()} trials of {self.title}>"

    def __str__(self) -> str:
        lines = [
            self.title,
            f"{self.table['trials'].sum()} trials; a success has a relative error of at most "
            f"{self.max_error:.3g}",
            "",
        ]
        if len(self.boundary) > 1:
            rows = [("measurements", f"{self.unit} at even odds", "95% interval", "theory")]
            rows += [
                (f"{m:.0f}", _figure(s), _range(low, high, ".1f"), _figure(theory))
                for m, s, low, high, theory in self.boundary
            ]
            return "\n".join(lines + _aligned(rows))
        name = self.unit if self.varies == "sparsity" else self.varies
        wide = [(name, "successes", "95% interval", "median error", "theory")] + [
            (
                str(row[self.varies]),
                f"{row['successes']} of {row['trials']}",
                _range(row["low"], row["high"], ".2f"),
                f"{row['median_error']:.2g}",
                _figure(row["theory"], ".2f"),
            )
            for row in self.table
        ]
        edge = self.boundary[0]
        last = "the trials do not cross even odds"
        if math.isfinite(edge[self.varies]):
            interval = _range(edge["low"], edge["high"], ".1f")
            last = f"even odds at {name} {edge[self.varies]:.1f} (95% interval {interval})"
        last += f"; theory {edge['theory']:.1f}" * math.isfinite(edge["theory"])
        return "\n".join([*lines, *_aligned(wide), "", last])


def summarise(trials: Trials, errors: dict[Place, float], varies: str) -> Experiment:
    """Count the successes in each cell, and find the boundary along the quantity that varies."""
    cells: dict[Cell, list[float]] = defaultdict(list)
    for place in sorted(errors):
        cells[place[:2]].append(errors[place])
    theory = None if trials.samples is not None else trials.reference(min(cells)[0])
    table = np.zeros(len(cells), _TABLE)
    for k, ((m, s), found) in enumerate(cells.items()):
        wins = sum(error <= trials.max_error for error in found)
        chance = theory.chance(s, m) if theory else math.nan
        table[k] = m, s, len(found), wins, wins / len(found), 0, 0, np.median(found), chance
    table["low"], table["high"] = statistics.interval(table["successes"], table["trials"])

    held = "sparsity" if varies == "measurements" else "measurements"
    boundary = []
    for value in np.unique(table[held]).tolist():
        line = table[table[held] == value]
        wins, counts = line["successes"], line["trials"]
        if varies == "measurements":
            even, low, high = statistics.crossing(line[varies], wins, counts)
            boundary.append(
                (even, value, low, high, theory.dimension(value) if theory else math.nan)
            )
        else:
            even, low, high = statistics.crossing(line[varies], counts - wins, counts)
            boundary.append(
                (value, even, low, high, theory.critical_sparsity(value) if theory else 0)
            )
    return Experiment(
        table=table,
        boundary=np.array(boundary, _BOUNDARY),
        varies=varies,
        n=trials.length,
        max_error=trials.max_error,
        title=str(trials),
        unit=trials.structure.unit,
        _trials=trials,
        _theory=theory,
        _errors=dict(cells),
    )


def _figure(value: float, form: str = ".1f") -> str:
    return format(value, form) if math.isfinite(value) else "-"


def _range(low: float, high: float, form: str) -> str:
    return f"{low:{form}} to {high:{form}}" if math.isfinite(low) else "-"


def _aligned(rows: Any) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.rjust, row, widths)) for row in rows]
