"""The model of wavelet coefficients that form a rooted tree."""

from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array, as_count
from sparsense.core.errors import InputError
from sparsense.operators import Wavelet
from sparsense.operators.bands import band_indices

_EXACT_WORK = 2**26  # Coefficients times sparsity, up to which the projection is exact.


class WaveletTree:
    """The supports in which a wavelet coefficient may be nonzero only if its parent is in too.

    The roots are the smooth coefficients. Each is the parent of the coarsest details at its place,
    and each detail is the parent of the finer ones of its orientation that lie under it (Boche,
    Calderbank, Kutyniok and Vybíral, §1.4.5). ``model(x, s)`` keeps the s coefficients of such a
    support that have the most energy. Pass the model to `cosamp`, `iht` or `htp`.

    The projection is exact, by dynamic programming, while n·s ≤ 2²⁶. Beyond that it takes the best
    tree for a price on each coefficient, which is exact for its own size, and fills it greedily.

    Parameters
    ----------
    wavelet : Wavelet
        The basis whose coefficients are modelled.

    Attributes
    ----------
    shape : tuple of int
        The shape of the coefficients.
    parents : ndarray
        The flat index of each coefficient's parent, or −1 for a root.

    Examples
    --------
    >>> model = WaveletTree(Wavelet(8, "haar"))
    >>> model.parents
    array([-1,  0,  1,  1,  2,  2,  3,  3])
    >>> model([5, 4, 3, 1, 0, 0, 9, 0], 4)
    array([5., 4., 0., 1., 0., 0., 9., 0.])
    """

    def __init__(self, wavelet: Wavelet) -> None:
        if not isinstance(wavelet, Wavelet):
            raise InputError(
                f"wavelet must be an ss.operators.Wavelet, but it is a {type(wavelet).__name__}"
            )
        self.shape = wavelet.in_shape
        self.parents, self._order = _family(wavelet)
        self.parents.flags.writeable = False
        # The loops want every node after its parent, behind one extra root at place 0.
        places = np.zeros(len(self._order) + 1, np.int64)
        places[self._order] = np.arange(1, len(places))
        self._above = np.concatenate([[0], places[self.parents[self._order]]])

    def __call__(self, x: Any, sparsity: int) -> Array:
        """Return x with zeros outside its best rooted subtree of `sparsity` coefficients."""
        from sparsense.solvers.greedy import subtrees

        x, n = as_array(x, "x"), len(self.parents)
        if x.shape not in (self.shape, (n,)):
            raise InputError(f"x has shape {x.shape}, but the tree is for shape {self.shape}")
        count = min(as_count(sparsity, "sparsity"), n)
        sizes = np.abs(x.ravel()[self._order]).astype(float)
        energies = np.concatenate([[0.0], np.square(sizes / (sizes.max() or 1.0))])
        best = subtrees.exact if n * count <= _EXACT_WORK else subtrees.priced
        kept = np.zeros(n, bool)
        kept[self._order] = best(self._above, energies, count + 1)[1:]
        return np.where(kept.reshape(x.shape), x, 0)

    def __repr__(self) -> str:
        return f"<WaveletTree on coefficients of shape {self.shape}>"


def _family(wavelet: Wavelet) -> tuple[Array, Array]:
    """Return each coefficient's parent, and all the coefficients from coarse to fine."""
    smooth, levels, axes = band_indices(wavelet)
    parents, order = np.full(wavelet.shape[1], -1), [smooth.ravel()]
    coarser = [smooth] * (2 ** len(axes) - 1)
    for details in levels:
        for band, above in zip(details, coarser, strict=True):
            halved = [axis in axes and above is not smooth for axis in range(band.ndim)]
            parents[band] = above[np.ix_(*map(_under, band.shape, above.shape, halved))]
            order.append(band.ravel())
        coarser = details
    return parents, np.concatenate(order)


def _under(fine: int, coarse: int, halved: bool) -> Array:
    """Return the coarse place over each fine one, with the two bands' centres aligned."""
    places = np.arange(fine)
    return (places + (2 * coarse - fine) // 2) // 2 if halved else places
