"""Time and memory of reading a large CSV file, against ``np.loadtxt``.

Usage: python benchmarks/reading.py [megabytes]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import peak_bytes, timed

import sparsense as ss

# Columns, the format of a number, and whether there is a header.
SHAPES = [(50_000, "%.18e", False), (1000, "%.18e", False), (10, "%.6f", True), (1, "%.17g", False)]


def write(path: Path, size: int, columns: int, form: str, header: bool, seed: int) -> None:
    """Repeat a megabyte of random rows until the file has `size` bytes."""
    names = ",".join(f"v{j}" for j in range(columns)) + "\n"
    rows = np.random.default_rng(seed).standard_normal((50_000 // columns, columns))
    np.savetxt(path, rows, form, ",")
    block = path.read_text()
    path.write_text(names * header + block * max(1, round(size / len(block))))


def compare(label: str, path: Path, **options: int) -> None:
    """Print one row. The peer reads the file as it is before `label`'s change."""
    theirs, expected = timed(partial(np.loadtxt, path, delimiter=",", **options), repeats=3)
    if "decimal commas" in label:
        path.write_text(path.read_text().replace(",", ";").replace(".", ","))
    ours, table = timed(partial(ss.io.load, path), repeats=3)
    np.testing.assert_array_equal(table, expected)
    memory = peak_bytes(lambda: np.asarray(ss.io.load(path))) / expected.nbytes
    size = path.stat().st_size / 1e6
    print(f"| {label} | {size:.0f} | {ours:.2f} | {ours / theirs:.2f} | {memory:.2f} |", flush=True)


def main() -> None:
    """Print the table."""
    size = int(float(sys.argv[1] if len(sys.argv) > 1 else 100) * 1e6)
    print(
        "| File | MB | Seconds | Time / np.loadtxt | Peak memory / array |\n|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for seed, (columns, form, header) in enumerate(SHAPES):
            write(path, size, columns, form, header, seed)
            compare(f"{columns} columns of `{form}`", path, skiprows=int(header))
        write(path, size // 10, 10, "%.6f", True, len(SHAPES))
        compare("10 columns with decimal commas", path, skiprows=1)


if __name__ == "__main__":
    main()
