"""Time each workload beside the peers, check every answer, and print the ratios."""

import argparse
import math
import sys
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import startup
from peers import PEERS
from timing import peak_bytes, timed
from workloads import ROWS, Problem, Row

_PEER_SECONDS = 60  # A peer's search for its setting ends after a run this long.


def inaccuracy(row: Row, problem: Problem, x: np.ndarray, h: np.ndarray) -> float:
    """Return the row's measure of an answer. Peers get the benefit of our bound, from h."""
    return problem.error(x) if row.measure == "error" else problem.gap(x, h)


def time_ours(row: Row, problem: Problem) -> tuple[dict[str, float], Any]:
    """Return our seconds for each form of A, after checking the answer and its certificate."""
    forms = {"own": problem.A, "SciPy": problem.plain}
    if isinstance(problem.A, np.ndarray):
        forms = {order: np.asarray(problem.A, order=order) for order in "CF"}
    seconds = {}
    for name, A in forms.items():
        problem.solve(A)
        seconds[name], result = timed(partial(problem.solve, A))
        proved = result.status == "optimal" and problem.gap(result.x, result.dual) <= 1e-6
        if not proved or inaccuracy(row, problem, result.x, result.dual) > row.accuracy:
            raise SystemExit(f"our answer misses the accuracy:\n{result}")
    return seconds, result


def time_peer(name: str, problem: Problem, passes: Callable[[np.ndarray], bool], first: int) -> Any:
    """Return a peer's seconds at the loosest setting that passes, and where that setting stands."""
    solve, settings = PEERS[name]
    for k in range(first, len(settings)):
        seconds, x = timed(partial(solve, problem, settings[k]), repeats=1)
        if passes(x):
            return seconds if seconds > 1 else timed(partial(solve, problem, settings[k]))[0], k
        if seconds > _PEER_SECONDS:
            break
    return math.inf, first


def compare(name: str, row: Row, seeds: range, size: float, with_peers: bool) -> bool:
    """Print one line of the table, and return whether the row reaches its ratio."""
    ours: list[dict[str, float]] = []
    theirs: dict[str, list[float]] = {peer: [] for peer in row.peers if with_peers}
    firsts = dict.fromkeys(theirs, 0)
    for seed in seeds:
        problem = row.draw(seed, size)
        seconds, result = time_ours(row, problem)
        ours.append(seconds)

        def passes(x: np.ndarray, problem: Problem = problem, h: Any = result.dual) -> bool:
            return inaccuracy(row, problem, x, h) <= row.accuracy * row.peer_slack

        for peer in theirs:
            if len(ours) == 1:
                PEERS[peer][0](row.draw(seed, 0.01), PEERS[peer][1][0])  # The warm-up.
            taken, setting = time_peer(peer, problem, passes, firsts[peer])
            theirs[peer].append(taken)
            firsts[peer] = max(setting - 1, 0)
        if len(ours) == 2 and theirs:  # Peers that are far behind twice are not timed again.
            fastest = min(min(times) for times in theirs.values())
            theirs = {peer: times for peer, times in theirs.items() if min(times) <= 3 * fastest}

    mine = {form: median(seconds[form] for seconds in ours) for form in ours[0]}
    floor = result.matvecs * timed(lambda: problem.A @ result.x)[0]
    dense = isinstance(problem.A, np.ndarray)
    memory = peak_bytes(problem.solve) / (problem.A.nbytes if dense else result.x.nbytes)
    cells = [name, ", ".join(f"{form} {1e3 * time:.1f}" for form, time in mine.items())]
    reached = True
    if theirs:
        peer = min(theirs, key=lambda peer: median(theirs[peer]))
        ratios = [median(theirs[peer]) / time for time in mine.values()]
        reached = min(ratios) >= row.target
        cells += [
            f"{peer} {1e3 * median(theirs[peer]):.0f}",
            ", ".join(f"{r:.1f}×" for r in ratios),
        ]
        cells += [f"{row.target:g}×" + ("" if reached else " missed")]
    cells += [f"{result.matvecs}, {1e3 * floor:.1f}"]
    cells += [f"{memory:.2f} of A" if dense else f"{memory:.0f} vectors"]
    print(f"| {' | '.join(cells)} |", flush=True)
    return reached


def main() -> None:
    """Run the rows named on the command line, or all of them and the start-up times."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--seeds", type=int, default=5, help="how many problems a row")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--size", type=float, default=1, help="multiplies the size of A")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there is no row {unknown.pop()}")
    warnings.simplefilter("ignore")
    heads = ["Row", "sparsense, ms"] + ["Fastest peer, ms", "Ratio", "Target"] * (
        not options.no_peers
    )
    heads += ["Products, floor in ms", "Extra memory"]
    print(f"| {' | '.join(heads)} |\n|{'---|' * len(heads)}")
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    reached = [
        compare(name, ROWS[name], seeds, options.size, not options.no_peers)
        for name in options.rows or ROWS
    ]
    if not options.rows and options.size == 1:
        startup.report()
    sys.exit(not all(reached))


if __name__ == "__main__":
    main()
