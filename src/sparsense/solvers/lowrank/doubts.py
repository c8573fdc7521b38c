"""Signs that the known entries do not determine the completed matrix."""

from dataclasses import replace

import numpy as np

from sparsense.solvers.lowrank.alternating import update
from sparsense.solvers.lowrank.entries import Entries
from sparsense.solvers.lowrank.model import Model


def doubt(entries: Entries, model: Model, penalised: bool, held_out: float | None) -> str | None:
    """Return a reason to distrust the entries that were filled in, if there is one."""
    rank, count = model.rank, len(entries)
    if penalised:
        if (held_out or 0.0) > (0.5 if entries.freedom(rank) >= 0.8 * count else 0.9):
            return (
                f"the relative error on held-out entries is {held_out:.2g}: there are too few "
                "entries, or the matrix is not near one of low rank"
            )
        return None
    if not rank or count == entries.shape[0] * entries.shape[1]:
        return None
    loose = [int(np.count_nonzero(counts < rank)) for counts in entries.counts]
    if held_out is None or held_out > 1e-4:
        loose = loose_lines(entries, model)
    if any(loose):
        return (
            f"at rank {rank}, the known entries do not determine {loose[0]} of the rows and "
            f"{loose[1]} of the columns; what is filled in there is a guess"
        )
    if (parts := entries.parts()) > 1:
        return (
            f"the known entries fall into {parts} blocks that share no row or column, so the "
            "entries between the blocks are not determined"
        )
    if entries.freedom(rank) >= count:
        return f"a matrix of rank {rank} fits any {count} such entries, so nothing confirms it"
    return None


def loose_lines(entries: Entries, model: Model) -> list[int]:
    """Count the rows, and the columns, in which a random change would all but go unseen."""
    rng, counts = np.random.default_rng(0), []
    ridge = np.full(model.rank, 1e-7 * len(entries) / np.prod(entries.shape, dtype=float))
    for matrix, factor in zip(entries.sides, (model.right, model.left), strict=True):
        basis = np.linalg.qr(factor)[0]
        change = rng.choice([-1.0, 1.0], (matrix.shape[0], model.rank)).astype(factor.dtype)
        probe = replace(Model.zero(matrix.shape, factor.dtype), left=change, right=basis)
        seen, found = matrix.copy(), np.zeros_like(change)
        seen.data = probe.at(matrix.tocoo().row, matrix.indices)
        update(seen, probe.column_offsets, basis, found, ridge, 1.0)
        counts.append(int(np.count_nonzero(np.linalg.norm(found - change, axis=1) > 0.03)))
    return counts
