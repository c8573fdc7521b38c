"""The public experiments."""

from typing import Any

import numpy as np

from sparsense.core.errors import InputError
from sparsense.experiments import grids, runner, search, signals
from sparsense.experiments.outcome import Experiment, summarise
from sparsense.experiments.trial import Trials

_COLUMNS = 19


def success_curve(
    *,
    n: int | None = None,
    sparsity: Any = None,
    measurements: Any = None,
    trials: int = 50,
    solver: Any = None,
    matrix: Any = "gaussian",
    signal: Any = "real",
    groups: int | None = None,
    shape: Any = None,
    rank: Any = None,
    samples: Any = None,
    basis: Any = None,
    noise: float = 0.0,
    max_error: float | None = None,
    seed: Any = 0,
    output: Any = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Experiment:
    """Measure the chance of recovery as the measurements, or the sparsity, vary.

    Each trial draws a matrix, a signal and noise from a seed that depends only on `seed`, its cell
    and its number there. So two solvers meet the same problems, and the outcome does not depend
    on where or in what order the trials run.

    Parameters
    ----------
    n : int
        The length of the signal, unless `shape`, `samples`, `basis` or `matrix` gives it.
    sparsity, measurements : int or list of int
        Give one as a number. The other varies: over your list, or, if left out, over the values
        around the transition, which bisection finds.
    trials : int
        Trials at each value.
    solver : str or callable, optional
        The name of a solver or an ℓ1 method, or a function ``solver(A, y)`` that returns a
        `Result` or the coefficients. It is also given any of ``sparsity``, ``rank``,
        ``noise_norm``, ``nonnegative``, ``groups`` and ``shape`` that it names. By default
        `basis_pursuit`, or `nuclear_norm` for a `shape`.
    matrix : str, callable or matrix
        A name in `sensing.FAMILIES`, a function ``matrix(m, n, seed)`` whose seed is a NumPy
        ``Generator``, or a matrix of which each trial takes random rows.
    signal : str or callable
        The nonzeros, on a random support: ``"real"`` or ``"complex"`` (normal), ``"nonnegative"``
        (their moduli) or ``"signs"``. Or a function ``signal(n, sparsity, rng)``.
    groups : int, optional
        A block length. The sparsity then counts blocks.
    shape, rank : optional
        For low-rank matrices, in place of `n` and `sparsity`.
    samples : array_like, optional
        Your own signals, along the last axis, in place of random ones.
    basis : array_like or linear operator, optional
        Maps coefficients to a signal. The solver gets ``A @ basis``; errors are the signal's.
    noise : float
        ‖e‖₂ / ‖Ax‖₂ for white Gaussian noise e.
    max_error : float, optional
        The relative ℓ2 error up to which a trial is a success: 0.001, or 0.05 for samples that
        are not exactly sparse, or three times `noise` if that is more, up to 0.5.
    seed : int or numpy.random.Generator
        Decides all trials.
    output : str or path, optional
        A ``.jsonl`` file that receives trials as they end. The same call goes on from it. It may
        ask for more `trials`; any other change is refused.
    workers : int, optional
        Local processes. By default a run that outlasts a second spreads to all cores.
    client : dask.distributed.Client or str, optional
        A cluster to run on, or the address of its scheduler.
    progress : bool
        Whether to show a bar on standard error.

    Returns
    -------
    Experiment

    Examples
    --------
    >>> curve = success_curve(n=60, sparsity=4, measurements=[6, 40], trials=5)
    >>> curve.table["successes"]
    array([0, 5])
    """
    resources = runner.Resources(output, workers, client, progress)
    sparsity = signals.sparsity_or_rank(sparsity, rank, shape)
    design = Trials(
        n=n, signal=signal, groups=groups, shape=shape, samples=samples, basis=basis,
        matrix=matrix, solver=solver, noise=noise, max_error=max_error, seed=seed,
    )  # fmt: skip
    rows, sizes = _given_values(design, measurements, sparsity)
    unit = design.structure.unit
    if samples is not None and np.iterable(sparsity):
        raise InputError(f"samples have their own {unit}; vary the measurements")
    if samples is not None or (len(sizes) == 1 and (len(rows) != 1 or not np.iterable(sparsity))):
        s = sizes[0] if sizes else 0
        varies, cells = (
            "measurements",
            [(m, s) for m in rows or grids.rising_measurements(design, s)],
        )
    elif len(rows) == 1:
        values = sizes or grids.falling_sparsities(design, rows[0])
        varies, cells = "sparsity", [(rows[0], s) for s in values]
    else:
        raise InputError(f"give {unit} or measurements as one number; phase_diagram varies both")
    explore = search.everywhere if rows and (sizes or samples is not None) else search.near_boundary
    searches = [explore(cells, grids.as_trials(trials, len(cells)))]
    grid = {"experiment": "success curve", "measurements": rows, unit: sizes}
    return summarise(design, runner.run(design, searches, grid, resources)[0], varies)


def phase_diagram(
    *,
    n: int | None = None,
    measurements: Any = None,
    sparsity: Any = None,
    trials: int = 20,
    solver: Any = None,
    matrix: Any = "gaussian",
    signal: Any = "real",
    groups: int | None = None,
    shape: Any = None,
    rank: Any = None,
    basis: Any = None,
    noise: float = 0.0,
    max_error: float | None = None,
    seed: Any = 0,
    output: Any = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Experiment:
    """Map where recovery succeeds, over the measurements and the sparsity.

    In each column, that is for each number of measurements, bisection with three trials a cell
    finds the boundary. Full sets of trials then spread from it in both directions until they are
    unanimous, so that hardly any are spent where the outcome is plain.

    Parameters
    ----------
    n : int
        The length of the signal.
    measurements : list of int, optional
        The columns. By default 5%, 10% and so on to 95% of `n`.
    sparsity : list of int, optional
        Try all these in every column, with no search.
    trials : int
        Trials in each cell near the boundary.
    solver, matrix, signal, groups, shape, rank, basis, noise, max_error, seed : optional
        As for `success_curve`.
    output, workers, client, progress : optional
        As for `success_curve`.

    Returns
    -------
    Experiment

    Examples
    --------
    >>> edge = phase_diagram(n=60, measurements=[15, 30], trials=8).boundary
    >>> edge["theory"].round(1), bool(np.abs(edge["sparsity"] - edge["theory"]).max() < 3)
    (array([ 4. , 11.6]), True)
    """
    resources = runner.Resources(output, workers, client, progress)
    sparsity = signals.sparsity_or_rank(sparsity, rank, shape)
    design = Trials(
        n=n, signal=signal, groups=groups, shape=shape, samples=None, basis=basis,
        matrix=matrix, solver=solver, noise=noise, max_error=max_error, seed=seed,
    )  # fmt: skip
    rows, sizes = _given_values(design, measurements, sparsity)
    shares = np.arange(1, _COLUMNS + 1) / (_COLUMNS + 1)
    rows = rows or sorted({max(round(share * design.most_rows), 1) for share in shares.tolist()})
    count = grids.as_trials(trials, len(rows) * (len(sizes) or 10))
    explore = search.everywhere if sizes else search.near_boundary
    searches = [
        explore([(m, s) for s in sizes or grids.falling_sparsities(design, m)], count)
        for m in reversed(rows)  # The slowest first, so that no worker ends long after the rest.
    ]
    grid = {"experiment": "phase diagram", "measurements": rows, design.structure.unit: sizes}
    return summarise(design, runner.run(design, searches, grid, resources)[0], "sparsity")


def _given_values(design: Trials, measurements: Any, sparsity: Any) -> tuple[list[int], list[int]]:
    structure, rows, sizes = design.structure, [], []
    if measurements is not None:
        rows = grids.as_values(measurements, "measurements", lambda m: grids.as_rows(m, design))
    if sparsity is not None:
        sizes = grids.as_values(
            sparsity, structure.unit, lambda s: signals.as_sparsity(s, structure)
        )
    return rows, sizes
