"""Coil sensitivities from a fully sampled centre of k-space, by ESPIRiT."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparsense.applications.mri import coverage, grids, layout
from sparsense.applications.mri.coils import compression, covariance
from sparsense.applications.mri.sampling import OnGrid
from sparsense.core.checks import Array, as_count
from sparsense.core.errors import InputError
from sparsense.operators.arguments import Shape

# By the number of axes: the widest patch, and the side of the grid on which maps are computed.
_PATCH = {2: 6, 3: 4}
_COARSE = {2: 36, 3: 24}
_MOST_COLUMNS = 2400
# Singular values below this share of the largest are dropped, however small the noise.
_WEAKEST = 0.02
# A pixel holds tissue where its eigenvalue is above this.
_INSIDE = 0.8
# A second set is taken if its eigenvalue is this near to 1 on this share of the object.
_FOLDED, _FOLDED_SHARE = 0.95, 0.02


def espirit(kspace: Any, *, sets: int | None = None) -> Array:
    """Estimate the sensitivities of the coils from the fully sampled centre of k-space.

    Patches of k-space across the coils span a small subspace. In the image, the projection onto
    it is one matrix for each pixel, and the sensitivities are its eigenvectors of eigenvalue 1
    (ESPIRiT; Uecker et al. 2014). Where the object folds over the field of view there are two.

    Parameters
    ----------
    kspace : array_like
        Centred k-space of shape (coils, *image), zero where not sampled.
    sets : {1, 2}, optional
        The number of sets of maps. By default two if the object folds over.

    Returns
    -------
    ndarray
        Maps of shape (sets, coils, *image). At each pixel a set has unit length, or is zero
        outside the object. Their phase makes a blurred copy of the image real.

    Examples
    --------
    >>> from sparsense.applications.mri import phantom, simulate
    >>> espirit(simulate(phantom((48, 40), coils=4))).shape
    (1, 4, 48, 40)
    """
    given = layout.as_kspace(kspace)
    arranged, _ = layout.arrange(given, "auto", None)
    samples = layout.in_single_precision(arranged)[0]
    scan = OnGrid(samples, coverage.sampled(samples))
    block = grids.middle(scan.kspace, coverage.require_calibration(scan.mask))
    maps, support = eigenmaps(block, scan.shape, scan.noise, as_sets(sets, len(block)))
    return (maps * support[:, None]).astype(np.result_type(given, np.complex64), copy=False)


def as_sets(value: Any, coils: int) -> int | None:
    """Check the number of sets of maps."""
    if value is not None and as_count(value, "sets", least=1) > min(2, coils):
        raise InputError(f"sets must be 1, or 2 with several coils, but it is {value}")
    return value


def eigenmaps(block: Array, shape: Shape, noise: float, sets: int | None) -> tuple[Array, Array]:
    """Return unit maps of shape (sets, coils, *shape), and where each set holds tissue."""
    lags = _correlations(block, noise)
    coarse = tuple(min(n, _COARSE[len(shape)]) for n in shape)
    values, vectors = _eigenvectors(lags, coarse)
    if sets is None:
        brightness = grids.root_sum_of_squares(grids.blurred(block, coarse))
        tissue = brightness > 0.1 * brightness.max()
        # With two coils, a second eigenvalue of 1 says only that nothing was learnt.
        folded = len(block) > 2 and np.mean(values[1][tissue] > _FOLDED) > _FOLDED_SHARE
        sets = 2 if folded else 1
    if sets == 2:  # The two vectors turn quickly where their eigenvalues meet.
        coarse = tuple(min(n, 2 * side) for n, side in zip(shape, coarse, strict=True))
        values, vectors = _eigenvectors(lags, coarse)

    images = grids.blurred(block, shape)
    references = compression(covariance(block), sets).astype(np.complex64)
    maps = np.empty((sets, len(block), *shape), np.complex64)
    for i in range(sets):
        # An eigenvector has any phase; tied to one mixture of the coils, it can be interpolated.
        turned = vectors[i] * grids.phase(np.tensordot(references[i], vectors[i], 1)).conj()
        maps[i] = grids.enlarged(turned, shape)
        if i:
            maps[1] -= maps[0] * grids.combine(maps[0], maps[1])
        grids.normalised(maps[i])
        maps[i] *= grids.phase(grids.combine(maps[i], images))
    support = grids.enlarged(values[:sets], shape) > _INSIDE
    brightness = grids.root_sum_of_squares(images)
    support[0] |= brightness > 0.15 * brightness.max()
    return maps, support


def _correlations(block: Array, noise: float) -> Array:
    """Return the Fourier coefficients of the pixels' matrices, of shape (coils, coils, *lags)."""
    coils, axes = len(block), block.ndim - 1
    widest = min(_PATCH[axes], int((_MOST_COLUMNS / coils) ** (1 / axes)))
    patch = tuple(max(2, min(widest, side // 4 + 1)) for side in block.shape[1:])
    windows = sliding_window_view(block, patch, tuple(range(1, axes + 1)))
    patches = np.moveaxis(windows, 0, axes).reshape(-1, coils * math.prod(patch)).T
    basis = _signal_subspace(patches, noise)
    projection = (basis @ basis.conj().T).reshape(coils, *patch, coils, *patch)
    projection = np.moveaxis(projection, axes + 1, 1)
    lags = np.zeros((coils, coils, *(2 * side - 1 for side in patch)), np.complex64)
    for place in np.ndindex(patch):
        window = (slice(n - 1 - p, 2 * n - 1 - p) for n, p in zip(patch, place, strict=True))
        lags[(slice(None), slice(None), *window)] += projection[..., *place]
    return lags / math.prod(patch)


def _signal_subspace(patches: Array, noise: float) -> Array:
    """Return the left singular vectors that stand above the noise, from the smaller Gram matrix."""
    from scipy.linalg import eigh

    is_tall = patches.shape[0] > patches.shape[1]
    short = patches.conj().T if is_tall else patches
    energies, vectors = eigh(short @ short.conj().T, driver="evd", check_finite=False)
    values = np.sqrt(np.maximum(energies, 0))
    # The singular values of pure noise end at this edge.
    edge = noise * sum(map(math.sqrt, patches.shape))
    kept = values > np.clip(edge, _WEAKEST * values[-1], 0.2 * values[-1])
    return patches @ (vectors[:, kept] / values[kept]) if is_tall else vectors[:, kept]


def _eigenvectors(lags: Array, shape: Shape) -> tuple[Array, Array]:
    """Return the two largest eigenvalues at each pixel, and their vectors, largest first."""
    matrices = [grids.waves(n, count) for n, count in zip(shape, lags.shape[2:], strict=True)]
    parts = []
    for row in matrices[0]:  # A slab at a time bounds the memory.
        slab = grids.along_axes([row[None], *matrices[1:]], lags)
        values, vectors = np.linalg.eigh(np.moveaxis(slab, (0, 1), (-2, -1)))
        parts.append((values[..., :-3:-1], vectors[..., :-3:-1].copy()))
    values, vectors = map(np.concatenate, zip(*parts, strict=True))
    return np.moveaxis(values, -1, 0), np.moveaxis(vectors, (-1, -2), (0, 1))
