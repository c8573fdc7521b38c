"""Arithmetic on arrays that hold one centred grid for each coil, coils first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.operators import Fourier
from sparsense.operators.arguments import Shape
from sparsense.operators.stacks import is_single, number_type
from sparsense.sensing.masks import central_block


def to_kspace(images: Array) -> Array:
    """Return the centred unitary transform of each coil."""
    return _each(Fourier(images.shape[1:], centered=True), images)


def to_images(kspace: Array) -> Array:
    """Undo `to_kspace`."""
    return _each(Fourier(kspace.shape[1:], centered=True).H, kspace)


def _each(transform: Any, grids: Array) -> Array:
    # One coil at a time, since the shifts make copies.
    result = np.empty(grids.shape, number_type(True, is_single(grids.dtype)))
    for grid, out in zip(grids, result, strict=True):
        out[...] = transform(grid)
    return result


def middle(grids: Array, sides: Sequence[int]) -> Array:
    """Return a view of the central block of the last axes."""
    leading = (slice(None),) * (grids.ndim - len(sides))
    return grids[leading + central_block(grids.shape[len(leading) :], sides)]


def energy(values: Array) -> Array:
    """Return the squared magnitudes."""
    return values.real**2 + values.imag**2


def power_of(coils: Array) -> Array:
    """Return the energy at each point over all coils, in units that are safe from overflow."""
    unit = max(float(np.abs(coil).max()) for coil in coils) or 1.0
    return np.asarray(sum(energy(coil / unit) for coil in coils))


def profile_of(values: Array, axis: int) -> Array:
    """Return the sum over all axes but one."""
    return values.sum(axis=tuple(a for a in range(values.ndim) if a != axis), dtype=float)


def root_sum_of_squares(images: Array) -> Array:
    """Return the length of the vector of coils at each pixel."""
    return np.sqrt(sum(map(energy, images)))


def combine(maps: Array, images: Array) -> Array:
    """Return Σ conj(map)·image over the coils, for one set of maps."""
    return np.asarray(
        sum(weight.conj() * image for weight, image in zip(maps, images, strict=True))
    )


def phase(values: Array) -> Array:
    """Return the complex numbers of length 1 with the same angles."""
    sizes = np.abs(values)
    return np.divide(
        values, sizes, out=np.ones_like(values), where=sizes > np.finfo(sizes.dtype).tiny
    )


def normalised(maps: Array) -> Array:
    """Give the vector of coils at each pixel unit length, in place."""
    maps *= 1 / np.maximum(root_sum_of_squares(maps), 1e-18)
    return maps


def along_axes(matrices: Sequence[Array], grids: Array) -> Array:
    """Multiply each of the last axes by its own matrix."""
    for axis, matrix in enumerate(matrices, start=grids.ndim - len(matrices)):
        before, after = grids.shape[:axis], grids.shape[axis + 1 :]
        if after:
            grids = matrix @ grids.reshape(*before, matrix.shape[1], -1)
        else:
            grids = grids.reshape(-1, matrix.shape[1]) @ matrix.T
        grids = grids.reshape(*before, len(matrix), *after)
    return grids


def waves(n: int, count: int) -> Array:
    """Return exp(2πi·jk/n) for n centred pixels j and the `count` lowest frequencies k."""
    turns = np.outer(np.arange(n) - n // 2, np.arange(count) - count // 2) / n
    return np.exp(2j * np.pi * turns).astype(np.complex64)


def blurred(block: Array, shape: Shape) -> Array:
    """Return the images of a central block of k-space, tapered so that they do not ring."""
    matrices = []
    for n, side in zip(shape, block.shape[1:], strict=True):
        taper = np.cos(np.pi * (np.arange(side) - side // 2) / side) ** 2
        matrices.append(waves(n, side) * (taper / np.sqrt(n)).astype(np.float32))
    return along_axes(matrices, block)


def enlarged(grids: Array, shape: Shape) -> Array:
    """Interpolate the last axes, which are periodic, to a finer grid by cubic convolution."""
    matrices = []
    for n, coarse in zip(shape, grids.shape[-len(shape) :], strict=True):
        places = (np.arange(n) - n // 2) * coarse / n + coarse // 2
        d = np.abs((places[:, None] - np.arange(coarse) + coarse / 2) % coarse - coarse / 2)
        near, far = (1.5 * d - 2.5) * d**2 + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2
        matrices.append(np.select([d < 1, d < 2], [near, far]).astype(grids.dtype))
    return along_axes(matrices, grids)
