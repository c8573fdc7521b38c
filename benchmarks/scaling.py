"""Phase diagrams against spgl1 and across workers, and a lasso on a matrix that stays on disk.

python benchmarks/scaling.py [peer] [workers] [disk] [dask] [boundary] [--gigabytes 1]
"""

import argparse
import logging
import resource
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from timing import timed

import sparsense as ss

ROWS = 5000


def heading(*names: str) -> None:
    """Begin a Markdown table."""
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")


def peer(options: argparse.Namespace) -> None:
    """Time a diagram, and spgl1 on an even sample of the very same trials."""
    from spgl1 import spg_bp

    logging.getLogger("spgl1").setLevel(logging.ERROR)
    names = "Trials", "Ours, s", "On one core, s", "spgl1, s", "Ratio", "On one core"
    heading("n", "Seed", *names, "Same verdict")
    n = options.length
    ss.experiments.phase_diagram(n=n, trials=2, workers=2)
    for seed in range(3):
        settings = {"n": n, "trials": 8, "seed": seed}
        alone, diagram = timed(lambda s=settings: ss.experiments.phase_diagram(**s, workers=1))
        ours = timed(lambda s=settings: ss.experiments.phase_diagram(**s))[0]
        cells = diagram.table[["measurements", "sparsity", "trials"]].tolist()
        places = [(m, s, k) for m, s, trials in cells for k in range(trials)]
        sample, agreed, began = places[:: options.every], 0, time.perf_counter()
        for m, s, k in sample:
            A, x, y = diagram.problem(m, s, k)
            found = spg_bp(A, y)[0]  # Tighter tolerances were slower and no more often right.
            success = np.linalg.norm(found - x) <= diagram.max_error * np.linalg.norm(x)
            agreed += success == (diagram.errors(m, s)[k] <= diagram.max_error)
        theirs = (time.perf_counter() - began) * len(places) / len(sample)
        print(
            f"| {n} | {seed} | {len(places)} | {ours:.2f} | {alone:.2f} | {theirs:.1f} | "
            f"{theirs / ours:.1f}× | {theirs / alone:.1f}× | {agreed} of {len(sample)} |"
        )


def workers(options: argparse.Namespace) -> None:
    """Time one worker against two."""
    heading("n", "Trials", "One worker, s", "Two, s", "Ratio, median of 3 seeds", "Same table")
    ss.experiments.phase_diagram(n=options.length, trials=2, workers=2)
    rows = []
    for seed in range(3):
        settings = {"n": options.length, "trials": 8, "seed": seed}
        (one, first), (two, second) = (
            timed(lambda k=count, s=settings: ss.experiments.phase_diagram(**s, workers=k))
            for count in (1, 2)
        )
        same = np.array_equal(first.table, second.table)
        rows.append((first.table["trials"].sum(), one, two, one / two, same))
    trials, one, two, ratio = (
        statistics.median(column) for column in list(zip(*rows, strict=True))[:4]
    )
    same = all(row[-1] for row in rows)
    print(f"| {options.length} | {trials} | {one:.2f} | {two:.2f} | {ratio:.2f}× | {same} |")


def boundary(options: argparse.Namespace) -> None:
    """Measure s/m at even odds for n = 1000. This takes some minutes."""
    heading("Signal", "m/n", "Theory", "Measured", "95% interval", "Trials")
    for signal in options.signals:
        diagram = ss.experiments.phase_diagram(
            n=1000, measurements=[100, 250, 500, 750], signal=signal, trials=options.trials
        )
        for m, s, low, high, theory in diagram.boundary:
            count = diagram.table["trials"][diagram.table["measurements"] == m].sum()
            print(
                f"| {signal} | {m / 1000} | {theory / m:.4f} | {s / m:.3f} | "
                f"{low / m:.3f} to {high / m:.3f} | {count} |"
            )


def write_matrix(path: Path, n: int) -> None:
    """Write a Gaussian matrix, a few rows at a time."""
    rng = np.random.default_rng(0)
    with open(path, "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (ROWS, n)}
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(ROWS // 50):
            rng.standard_normal((50, n)).tofile(file)


def noisy_data(A: Any) -> tuple[Any, Any, float, float]:
    """Return exact and noisy measurements of 200 nonzeros, the noise's norm and a penalty."""
    rng, operator = np.random.default_rng(1), ss.operators.as_operator(A)
    exact = operator.columns(rng.choice(A.shape[1], 200, replace=False)) @ rng.standard_normal(200)
    noise = rng.standard_normal(ROWS)
    noise *= 0.01 * np.linalg.norm(exact) / np.linalg.norm(noise)
    penalty = float(np.abs(operator.H(exact + noise)).max()) / 100
    return exact, exact + noise, float(np.linalg.norm(noise)), penalty


def solve_from_disk(path: Path, programs: list[str]) -> None:
    """Print a row for each program. In a process of its own, the peak memory is the solver's."""
    A = np.load(path, mmap_mode="r")
    exact, y, noise_norm, penalty = noisy_data(A)
    calls = {
        "lasso": lambda: ss.lasso(A, y, penalty=penalty),
        "basis pursuit": lambda: ss.basis_pursuit(A, exact),
        "noise norm": lambda: ss.basis_pursuit(A, y, noise_norm=noise_norm),
        "recover": lambda: ss.recover(A, y),
    }
    one_pass = timed(lambda: ss.operators.as_operator(A).H(y))[0]
    for name in programs:
        seconds, result = timed(calls[name], repeats=1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024  # Linux counts in KiB.
        print(
            f"| {name} | {A.nbytes / 1e9:.1f} | {result.status} | {result.gap:.0e} | "
            f"{np.count_nonzero(result.x)} | {result.matvecs + 1} | {seconds:.1f} | "
            f"{one_pass:.2f} | {peak / 1e6:.0f} |",
            flush=True,
        )


def disk(options: argparse.Namespace) -> None:
    """Solve on a mapped file."""
    names = "Status", "Gap", "Nonzeros", "Passes", "Seconds", "One pass, s", "Peak so far, MB"
    heading("Program", "A, GB", *names)
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        write_matrix(path := Path(folder, "A.npy"), round(options.gigabytes * 1e9 / 8 / ROWS))
        print(end="", flush=True)
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            fresh.submit(solve_from_disk, path, options.programs).result()


def dask(options: argparse.Namespace) -> None:
    """Count the passes and the traffic of a lasso on a Dask array that two workers hold."""
    import dask.array as da
    from distributed import Client, LocalCluster, wait

    def sent(dask_worker: Any) -> int:
        return dask_worker.transfer_outgoing_bytes_total

    heading("A, GB", "Chunks", "Status", "Passes", "Tasks", "Sent by workers, MB", "Seconds")
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        n = round(options.gigabytes * 1e9 / 8 / ROWS)
        wait(
            A := da.random.default_rng(0).standard_normal((ROWS, n), chunks=(ROWS, 1250)).persist()
        )
        _, y, _, penalty = noisy_data(A)
        before = sum(client.run(sent).values()), cluster.scheduler.n_tasks
        seconds, result = timed(lambda: ss.lasso(A, y, penalty=penalty, client=client), repeats=1)
        traffic = sum(client.run(sent).values()) - before[0]
        print(
            f"| {A.nbytes / 1e9:.1f} | {A.npartitions} | {result.status} | {result.matvecs + 1} | "
            f"{cluster.scheduler.n_tasks - before[1]} | {traffic / 1e6:.0f} | {seconds:.1f} |"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, workers, disk, dask, boundary)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["peer", "workers", "disk"])
    parser.add_argument("--length", type=int, default=200, help="of the diagrams' signals")
    parser.add_argument("--every", type=int, default=16, help="spgl1 runs one trial in so many")
    parser.add_argument("--gigabytes", type=float, default=1.0)
    parser.add_argument("--folder", help="for the matrix, which is deleted afterwards")
    parser.add_argument("--programs", nargs="+", default=["lasso", "basis pursuit", "noise norm"])
    parser.add_argument("--signals", nargs="+", default=["real", "nonnegative", "complex"])
    parser.add_argument("--trials", type=int, default=8, help="a cell, for the boundary")
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments)
