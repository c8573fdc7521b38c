"""A plan from trials."""

import math
from typing import Any

from sparsense.core.errors import InputError
from sparsense.experiments import grids, runner, search, statistics
from sparsense.experiments.outcome import Experiment, summarise
from sparsense.experiments.search import Cell
from sparsense.experiments.trial import Trials

_MOST_A_CELL = 10**5


def measure(
    design: Trials,
    sparsity: int | None,
    m: int | None,
    chance: float,
    trials: Any,
    resources: runner.Resources,
) -> tuple[Cell, Experiment]:
    """Return the first cell whose trials show the chance with 90% confidence, and all trials."""
    if design.samples is not None:
        sparsity = sparsity or 0
    grid = {"experiment": "plan", "measurements": m, "sparsity": sparsity, "chance": chance}
    if m is not None and sparsity is not None:
        count = grids.as_trials(100 if trials is None else trials, 1)
        errors, _ = runner.run(design, [search.everywhere([(m, sparsity)], count)], grid, resources)
        return (m, sparsity), summarise(design, errors, "measurements")

    count = _trials_for(chance, trials)
    if m is not None:
        varies, cells = "sparsity", [(m, s) for s in grids.falling_sparsities(design, m, 2)]
    else:
        assert sparsity is not None
        values = grids.rising_measurements(design, sparsity, 2)
        varies, cells = "measurements", [(rows, sparsity) for rows in values]
    walk = search.first_reliable(cells, chance, count, statistics.failures_allowed(count, chance))
    errors, (cell,) = runner.run(design, [walk], grid, resources)
    experiment = summarise(design, errors, varies)
    if cell is None:
        found = experiment.errors(*cells[-1])
        easiest = f"all {cells[-1][0]} measurements" if m is None else f"{experiment.unit} 1"
        raise InputError(
            f"a chance of {chance:g} is out of reach: with {easiest}, "
            f"{(found > design.max_error).sum()} of {len(found)} trials had an error above "
            f"max_error = {design.max_error:.3g}. Allow a larger error or a lower chance"
        )
    return cell, experiment


def _trials_for(chance: float, trials: Any) -> int:
    least = math.ceil(math.log(0.1) / math.log(chance))
    if least > _MOST_A_CELL:
        raise InputError(
            f"chance is {chance}, which would take over {_MOST_A_CELL:,} trials a step to show; "
            "give a lower one"
        )
    if trials is None:
        return max(round(6 / (1 - chance)), 40)
    if (count := grids.as_trials(trials, 10)) < least:
        raise InputError(f"trials is {count}, but it takes {least} to show a chance of {chance:g}")
    return count
