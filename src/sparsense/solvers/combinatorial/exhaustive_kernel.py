"""The walk through all supports of one size."""

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled


@compiled
def walk(
    atoms: Array,
    residuals: Array,
    chosen: Array,
    depth: int,
    best: Array,
    least: float,
    floor: float,
    steps: int,
) -> tuple[int, float]:
    """Go on for some steps in lexicographic order, by modified Gram-Schmidt down the tree.

    ``atoms[d]`` and ``residuals[d]`` have the atoms ``chosen[:d]`` projected out, so supports with
    a common start share that work. An atom whose squared length falls to `floor` depends on
    those before it and is skipped. `best` is the support of the `least` squared misfit so far.
    Returns the depth to go on from, which is −1 at the end, and the new `least`.
    """
    size, count, rows = atoms.shape
    zero = atoms[0, 0, 0] * 0
    while depth >= 0 and steps > 0:
        j = chosen[depth] = chosen[depth] + 1
        if j > count - size + depth:
            depth -= 1
            continue
        steps -= 1
        square, overlap = 0.0, zero
        for i in range(rows):
            entry = atoms[depth, j, i].conjugate()
            square += (entry * atoms[depth, j, i]).real
            overlap += entry * residuals[depth, i]
        if square <= floor:
            continue
        inverse, misfit = 1 / square, 0.0
        overlap *= inverse
        for i in range(rows):
            entry = residuals[depth, i] - overlap * atoms[depth, j, i]
            residuals[depth + 1, i] = entry
            misfit += (entry.conjugate() * entry).real
        if depth == size - 1:
            if misfit < least:
                least = misfit
                for d in range(size):
                    best[d] = chosen[d]
            continue
        for later in range(j + 1, count):
            overlap = zero
            for i in range(rows):
                overlap += atoms[depth, j, i].conjugate() * atoms[depth, later, i]
            overlap *= inverse
            for i in range(rows):
                atoms[depth + 1, later, i] = atoms[depth, later, i] - overlap * atoms[depth, j, i]
        depth += 1
        chosen[depth] = j
    return depth, least
