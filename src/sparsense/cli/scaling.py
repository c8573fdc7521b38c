"""What commands need for large work: a cluster, local workers, and a matrix left on disk."""

import os
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import typer

import sparsense as ss
from sparsense.cli.inputs import Files
from sparsense.io.reading import split_name, survey
from sparsense.operators.streamed import MAPPED_FROM

_READ_UP_TO = 2**30  # Bytes.
_PANEL = "Where to run"

Scheduler = Annotated[
    str | None,
    typer.Option(
        help="Run on the Dask cluster with this scheduler, such as tcp://127.0.0.1:8786.",
        metavar="ADDRESS",
        rich_help_panel=_PANEL,
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        help="Local processes; by default one for each core.",
        metavar="COUNT",
        rich_help_panel=_PANEL,
    ),
]


class MappingFiles(Files):
    """Maps a matrix in a large .npy file into memory in place of reading it."""

    def array(self, spec: str, role: str, *, shared: bool = False) -> Any:
        """Read the value for a role."""
        path, name = split_name(spec)
        limit = max(min(_READ_UP_TO, self._max_bytes), MAPPED_FROM)
        is_plain = role == "A" and name is None and not shared and path.suffix.lower() == ".npy"
        if not (is_plain and os.path.isfile(path) and os.path.getsize(path) > limit):
            return super().array(spec, role, shared=shared)
        survey(path, self._max_bytes)  # Checks the header.
        self._read.append(path)
        try:
            return np.load(path, mmap_mode="r", allow_pickle=False)
        except (OSError, ValueError) as error:
            raise ss.InputError(f"cannot read {path}: {error}") from None


def on_cluster(solver: Callable[..., ss.Result], address: str) -> Callable[..., ss.Result]:
    """Return the solver that shares the columns of y among a cluster's workers."""
    from sparsense.solvers.common.remote import solve_with

    if solver in (ss.joint_sparsity, ss.simultaneous_omp):
        raise ss.InputError(f"--scheduler splits a batch, but {solver.__name__} solves it as one")
    return lambda A, y, **options: solve_with(solver, A=A, y=y, client=address, **options)
