"""Which method runs when. Each hands over once the next would cost less than it has spent."""

import math

import numpy as np

from sparsense.solvers.common.exact_fit import make_exact
from sparsense.solvers.common.system import System
from sparsense.solvers.convex import message_passing, pursuit
from sparsense.solvers.convex.active_set import active_set
from sparsense.solvers.convex.descent import coordinate_descent
from sparsense.solvers.convex.feasibility import require_feasible
from sparsense.solvers.convex.fits import Constrained, Penalised
from sparsense.solvers.convex.gradient_trial import gradient_trial
from sparsense.solvers.convex.joint_sweeps import sweeper_for
from sparsense.solvers.convex.newton import newton
from sparsense.solvers.convex.primal_dual import primal_dual
from sparsense.solvers.convex.run import Run
from sparsense.solvers.convex.short_path import short_path
from sparsense.solvers.convex.working_set import WorkingSet

_SMALL = 128  # With fewer rows or columns, pivoting from zero beats any search for a start.
_CHEAP_ENTRIES = 2**19
_HELD_ENTRIES = 2**23  # The most that is fetched of an operator or made dense of a sparse matrix.


def auto(run: Run) -> bool:
    """Solve the problem by the fastest methods that suit it, and fall back on surer ones."""
    solved, problem, best = _in_turn(run), run.problem, run.best
    # An iterative answer to Ax = y has many entries as small as its residual. Remove them.
    if solved and problem.exact and best and best.misfit > problem.tol * problem.y_length / 500:
        sparse = np.count_nonzero(best.x) < 0.5 * run.system.rows
        if sparse and not run.system.is_single and make_exact(run, best.x):
            point = problem.assess(run.x, best.dual)
            run.best = point if point.distance <= 0.95 * problem.tol else best
    return solved


def _in_turn(run: Run) -> bool:
    problem = run.problem
    system, norm = problem.system, problem.norm
    small = _pivots_first(system)
    dense = system.explicit and not system.storage.is_sparse
    held = math.inf if dense else _HELD_ENTRIES
    can_hold = system.m * min(2 * system.rows, system.n) <= held
    if short_path(run) or _at_once(run):
        return True
    if system.storage.out_of_core:
        from sparsense.solvers.convex.passes import by_passes

        if by_passes(run):
            return True
    if isinstance(run.warm, WorkingSet) and isinstance(problem.fit, Penalised):
        # Next on a path: a short step takes few pivots, and the factor is at hand.
        near = run.penalty is not None and problem.fit.penalty > 0.7 * run.penalty
        if (near or small or not system.explicit) and active_set(run):
            return True
    run.warm = None
    if system.explicit:
        if np.count_nonzero(run.x) > 2 * system.rows:
            run.x = np.zeros(system.n)  # No answer looks like this, and its columns would be many.
        if not (small and can_hold) and _by_sweeps(run, can_hold):
            return True
    elif problem.exact and (found := message_passing.guess(run)):
        run.x = found[0]
        if message_passing.prove(run, *found):
            return True
    if not (system.explicit and can_hold):
        # Fetching a column costs a product, and the exact methods fetch a few for each row.
        budget = 2 * min(system.rows, system.n) if can_hold else 1000
        matrix_free = not (system.explicit or system.storage.out_of_core)
        if (matrix_free and gradient_trial(run)) or primal_dual(run, budget):
            return _sharpen(run) if system.m * system.n <= _CHEAP_ENTRIES else True
    if norm.polyhedral and can_hold and active_set(run):
        return True
    if isinstance(problem.fit, Constrained):
        require_feasible(run)
    if can_hold and newton(run, 4 * held):
        return True
    if run.proved:
        return True
    return primal_dual(run, math.inf if not can_hold else 5000)


def _sharpen(run: Run) -> bool:
    """Bring a proved answer near to rounding error. A small gap bounds its error only weakly."""
    if run.problem.norm.polyhedral:
        active_set(run)
    elif run.tol < 1e-5:
        run.goal /= 1e6
        primal_dual(run, 2 * run.iterations)
    return True


def sparse_fit(run: Run) -> bool:
    """Look for a sparse x with Ax = y, without a proof, and leave it in `run.x` if there is one."""
    system = run.problem.system
    if system.storage.out_of_core:
        from sparsense.solvers.convex.passes import fit_by_passes

        return fit_by_passes(run)
    if _pivots_first(system):
        solved = short_path(run) or active_set(run)
        if solved and run.best and np.count_nonzero(run.best.x) <= 0.8 * system.rows:
            run.x = run.best.x
            return True
        run.x, run.best = np.zeros(system.n), None
    found = (
        pursuit.guess(run, sweeper_for(system)) if system.explicit else message_passing.guess(run)
    )
    run.x = run.x if found is None else found[0]
    return found is not None


def _pivots_first(system: System) -> bool:
    """Return whether A is a matrix so small that exact pivoting should start from zero."""
    small = min(system.rows, system.n) < _SMALL
    return small and system.explicit and system.unknowns.norm.polyhedral


def _at_once(run: Run) -> bool:
    """Return whether x = 0 is plainly the answer."""
    problem = run.problem
    if problem.y_length and problem.fit.excess(0.0, problem.y_length):
        return False
    zero = np.zeros(problem.system.n)
    if problem.y_length and not isinstance(problem.fit, Constrained):
        if run.penalty is not None and run.x.any():
            return False
        largest = problem.norm.dual(problem.first)
        if problem.fit.aim(largest, 0.0, problem.y_length, 1e200) < largest * (
            1 - 1e-5 - 3 * problem.system.storage.roughness
        ):
            return False
    return run.offer(zero, problem.y, problem.y)


def _by_sweeps(run: Run, can_hold: bool) -> bool:
    """Run the methods that sweep over columns, for as long as they are the cheaper ones."""
    problem = run.problem
    system, norm = problem.system, problem.norm
    sweeper = sweeper_for(system)
    if problem.exact:
        start = run.x
        if (found := pursuit.guess(run, sweeper)) and pursuit.prove(run, sweeper, *found):
            return True
        run.x = np.zeros(system.n) if found else start
        if _try_products(run):
            return True
    began = run.iterations

    def enough(nonzeros: int, error: float, work: float) -> bool:
        work += (run.iterations - began) * 1e6
        factoring = nonzeros**2 * (system.m + nonzeros / 3) / 2
        if not can_hold:
            return work > 3000 * system.work
        if not norm.polyhedral:
            return work > 10 * factoring + 5e7
        if error < 0.15 and factoring < 1e9:
            # The factor makes columns dense, and sweeps over sparse ones often finish for less.
            return not system.storage.is_sparse or work > factoring / 8
        return work > factoring + 30 * system.work + 1e7

    return coordinate_descent(run, sweeper, enough) or (not problem.exact and _try_products(run))


def _try_products(run: Run) -> bool:
    """Spend on the primal-dual method what Newton steps would cost, if the norm is curved.

    It then often converges linearly where sweeps crawl, and no pivoting can finish instead.
    """
    system, start = run.system, run.x
    budget = 40 * system.m**3 / (8 * system.work + 2e6)
    if run.problem.exact and system.work > 1e5:
        budget = max(budget, 2000)  # Sweeps and Newton steps are slowest at the path's far end.
    if run.problem.norm.polyhedral or budget < 100:
        return False
    # A short trial shows whether the gap falls fast enough for the rest to be worth it.
    if primal_dual(run, 60) or (run.estimate < 0.1 and primal_dual(run, min(budget, 5000))):
        return True
    run.x = start
    return False
