"""Which way round the patterns lie on the blocks, found from how well neighbours join.

Optics mirror and turn a picture, and programs flatten blocks in either order. A wrong guess
gives sharp blocks that do not fit together, which no residual reveals.
"""

from itertools import product

import numpy as np

from sparsense.applications.imaging.blocks import Blocks
from sparsense.core.checks import Array

_CLEARLY_BETTER = 0.75
_FEWEST_SEAMS = 12


def better_arrangement(blocks: Blocks, readings: Array) -> tuple[Blocks, str] | None:
    """Return an arrangement whose seams are clearly smoother, with its description, if any."""
    tiles = _smooth_tiles(blocks.patterns, readings)
    layouts = {"": blocks.positions}
    grid = blocks.positions.max(axis=0) + 1
    if np.array_equal(blocks.positions, np.indices(grid).reshape(2, -1).T):
        layouts["the blocks taken column by column"] = (
            np.indices(grid[::-1]).reshape(2, -1).T[:, ::-1]
        )
    square = tiles.shape[1] == tiles.shape[2]
    candidates = list(product(layouts, (False, True)[: 1 + square], (False, True), (False, True)))
    scores = [_mismatch(_turned(tiles, *turns), layouts[name]) for name, *turns in candidates]
    # A mirror image of the whole picture scores alike; the first of equals changes the least.
    best = next(i for i, score in enumerate(scores) if score <= 1.001 * min(scores))
    if not scores[best] < _CLEARLY_BETTER * scores[0]:
        return None
    name, *turns = candidates[best]
    words = ("transposed", "flipped top to bottom", "flipped left to right")
    done = " and ".join(word for word, turn in zip(words, turns, strict=True) if turn)
    patterns = np.ascontiguousarray(_turned(blocks.patterns, *turns))
    description = " and ".join(filter(None, [name, done and f"each pattern {done}"]))
    return Blocks(patterns, layouts[name], blocks.in_shape), description


def _turned(tiles: Array, transpose: bool, vertical: bool, horizontal: bool) -> Array:
    tiles = tiles.swapaxes(1, 2) if transpose else tiles
    return tiles[:, :: -1 if vertical else 1, :: -1 if horizontal else 1]


def _smooth_tiles(patterns: Array, readings: Array) -> Array:
    """Estimate each block alone, as a random field whose correlation falls with distance."""
    count = len(patterns)
    patterns = patterns.astype(float) / (np.abs(patterns).max() or 1.0)
    down, along = (
        np.exp(-2 * np.abs(np.subtract.outer(range(n), range(n))) / n) for n in patterns.shape[1:]
    )
    spread = (down @ patterns @ along).reshape(count, -1)
    covariance = patterns.reshape(count, -1) @ spread.T
    covariance += (0.1 * np.median(np.linalg.eigvalsh(covariance)) + 1e-9) * np.eye(count)
    grey = readings.reshape(len(readings), count, -1).mean(axis=2, dtype=float)
    grey -= grey.mean(axis=0)  # An offset would stamp one pattern on every block.
    grey /= np.abs(grey).max() or 1.0
    return (np.linalg.solve(covariance, grey.T).T @ spread).reshape(-1, *patterns.shape[1:])


def _mismatch(tiles: Array, positions: Array) -> float:
    """Return the mean jump across the seams, or infinity if there are too few to tell."""
    numbers = np.full(positions.max(axis=0) + 2, -1)
    rows, columns = positions.T
    numbers[rows, columns] = range(len(positions))
    below, right = numbers[rows + 1, columns], numbers[rows, columns + 1]
    jumps = np.concatenate(
        [
            np.abs(tiles[below >= 0, -1] - tiles[below[below >= 0], 0]).mean(axis=1),
            np.abs(tiles[right >= 0, :, -1] - tiles[right[right >= 0], :, 0]).mean(axis=1),
        ]
    )
    return float(jumps.mean()) if len(jumps) >= _FEWEST_SEAMS else np.inf
