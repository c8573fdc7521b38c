"""The time of the import and of the first solve, each in a new process."""

import json
import os
import subprocess
import sys
import tempfile

_CHILD = """
import json, time
start = time.perf_counter()
import sparsense as ss
imported = time.perf_counter() - start
import numpy as np
A = np.random.default_rng(0).standard_normal((1000, 4000))
y = A[:, :100].sum(axis=1)
seconds = []
for _ in range(2):
    start = time.perf_counter()
    {call}
    seconds.append(time.perf_counter() - start)
print(json.dumps([imported, seconds[0] - seconds[1]]))
"""
_CALLS = ("ss.basis_pursuit(A, y)", "ss.lasso(A, y, penalty=30)")


def report() -> None:
    """Print the times, with an empty cache of compiled code and then with a full one."""
    for call in _CALLS:
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", _CHILD.format(call=call)]
            env = {**os.environ, "NUMBA_CACHE_DIR": cache}
            cold, *warm = (json.loads(subprocess.check_output(command, env=env)) for _ in range(4))
        imported, first = (sorted(column)[1] for column in zip(*warm, strict=True))
        print(
            f"{call}: import {imported:.2f} s; the first solve takes {first:.2f} s more than "
            f"later ones, and {cold[1]:.1f} s more after installation"
        )


if __name__ == "__main__":
    report()
