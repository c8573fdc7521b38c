"""The two compiled loops of total variation: the dual step and a tridiagonal solve."""

from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.compiled import compiled


@compiled
def dual_step(
    x: Array,
    below: Array,
    state: Array,
    latest: Array,
    pull: Array,
    step: Any,
    relaxation: Any,
    isotropic: bool,
) -> None:
    """Project state + step·∇x onto the unit balls, relax the state, and add to the pull on x.

    Arrays end in the axes (channel, row, place in the row). ``below[k, i]`` is the row after row
    i along axis k, or i itself at the edge, where the difference is then zero.
    """
    axes, channels, rows, length = state.shape
    one = x.dtype.type(1)
    factors = np.empty((axes, length), x.dtype)
    change = np.empty(length, x.dtype)
    for i in range(rows):
        for k in range(axes):
            group = 0 if isotropic else k
            if group == k:
                for j in range(length):
                    factors[k, j] = 0
            for c in range(channels):
                if k < axes - 1:
                    other = below[k, i]
                    for j in range(length):
                        change[j] = x[c, other, j] - x[c, i, j]
                else:
                    for j in range(length - 1):
                        change[j] = x[c, i, j + 1] - x[c, i, j]
                    change[length - 1] = 0
                for j in range(length):
                    moved = state[k, c, i, j] + step * change[j]
                    latest[k, c, i, j] = moved
                    factors[group, j] += moved * moved
        for group in range(1 if isotropic else axes):
            for j in range(length):
                square = factors[group, j]
                factors[group, j] = one / np.sqrt(square if square > one else one)
        for k in range(axes):
            group = 0 if isotropic else k
            for c in range(channels):
                for j in range(length):
                    old, new = state[k, c, i, j], latest[k, c, i, j] * factors[group, j]
                    latest[k, c, i, j] = new
                    state[k, c, i, j] = old + relaxation * (new - old)
                    change[j] = new + new - old
                for j in range(length):
                    pull[c, i, j] -= change[j]
                if k < axes - 1:
                    other = below[k, i]
                    for j in range(length):
                        pull[c, other, j] += change[j]
                else:
                    for j in range(length - 1):
                        pull[c, i, j + 1] += change[j]


@compiled
def solve_lines(values: Array, shifts: Array) -> None:
    """Solve (shifts[j]·I + DᵀD)z = values[c, :, j] in place, with D the differences on a line.

    Each pivot is kept as its excess over one, which no subtraction touches. A zero shift leaves
    a constant free, and the last entry is then set to zero.
    """
    channels, length, lines = values.shape
    zero, one = values.dtype.type(0), values.dtype.type(1)
    inverses = np.empty((length, lines), values.dtype)
    excess = shifts.copy()
    for i in range(length - 1):
        for j in range(lines):
            inverse = one / (one + excess[j])
            inverses[i, j] = inverse
            excess[j] = shifts[j] + excess[j] * inverse
    for c in range(channels):
        for i in range(length - 1):
            source, target = values[c, i], values[c, i + 1]
            for j in range(lines):
                source[j] *= inverses[i, j]
                target[j] += source[j]
        for j in range(lines):
            values[c, length - 1, j] *= one / excess[j] if excess[j] > zero else zero
        for i in range(length - 2, -1, -1):
            source, target = values[c, i + 1], values[c, i]
            for j in range(lines):
                target[j] += source[j] * inverses[i, j]
