"""Independence of columns, and the two sides of Gordan's alternative."""

from functools import cached_property

import numpy as np

from sparsense.core.checks import Array

# Unit columns count as dependent when a unit combination of them is shorter than this.
DEPENDENT = 1e-10
_CLEAR = 1e-5


class Span:
    """The range of a real matrix, from a QR factorisation of its columns at unit length."""

    def __init__(self, columns: Array) -> None:
        from scipy.linalg import qr

        sizes = np.linalg.norm(columns, axis=0)
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        self.q, self.r = qr(columns / self.sizes, mode="economic", check_finite=False)

    @cached_property
    def independence(self) -> float:
        """An estimate of the least singular value; zero with more columns than rows."""
        from scipy.linalg.lapack import dtrcon

        rows, count = self.r.shape
        if count == 0 or rows < count:
            return float(count == 0)
        return float(dtrcon(self.r)[0] * np.abs(self.r).sum(axis=0).max())

    def with_products(self, products: Array) -> Array:
        """Return the shortest vector that has these inner products with the columns."""
        return self.q @ self._solve(products / self.sizes, "T")

    def coordinates(self, vector: Array) -> Array:
        """Return the combination of the columns that is nearest to a vector."""
        return self._solve(self.q.T @ vector, "N") / self.sizes

    def outside(self, vectors: Array) -> Array:
        """Return the parts of vectors that are orthogonal to the range."""
        for _ in range(2):  # The second pass removes the rounding error of the first.
            vectors = vectors - self.q @ (self.q.T @ vectors)
        return vectors

    def null_vector(self) -> Array:
        """Return the combination of dependent columns that comes nearest to zero."""
        from scipy.linalg import solve_triangular

        pivots = np.abs(np.diag(self.r))
        if (pivots < DEPENDENT).any() or len(pivots) < len(self.sizes):
            first = int(np.argmax(np.append(pivots, 0) < DEPENDENT))
            vector = np.zeros(len(self.sizes))
            vector[first] = -1.0
            if first:
                vector[:first] = solve_triangular(self.r[:first, :first], self.r[:first, first])
        else:
            vector = np.linalg.svd(self.r)[2][-1]
        return vector / self.sizes

    def _solve(self, values: Array, trans: str) -> Array:
        from scipy.linalg import solve_triangular

        if not len(values):
            return values
        return np.asarray(solve_triangular(self.r, values, trans=trans, check_finite=False))


def separate(span: Span, rays: Array) -> tuple[Array, Array | None]:
    """Decide whether a nonnegative mix of `rays` lies in `span`.

    By Gordan's theorem either some v ≥ 0, v ≠ 0 puts ``rays @ v`` in the span, or some q
    orthogonal to the span has ``rays.T @ q < 0``. The point of the projected rays' convex hull
    that is nearest to zero gives whichever exists, and so solves both linear programs.

    Returns
    -------
    q : ndarray
        Its norm is at most the distance of that hull from zero, for rays of unit length.
    v : ndarray or None
        The mix that comes nearest to the span. None if it was not needed or not found.
    """
    from scipy.optimize import nnls

    sizes = np.linalg.norm(rays, axis=0)
    sizes[sizes == 0] = 1.0
    parts = span.outside(rays / sizes)
    rows, count = parts.shape
    apart = count <= rows - len(span.sizes) and np.linalg.norm(parts, axis=0).min() > _CLEAR
    if apart and (own := Span(parts)).independence > _CLEAR:
        q = own.with_products(-np.ones(count))
        return q / (q @ q), None
    # The triangular factor has the same inner products, and fewer rows.
    small = np.linalg.qr(parts, mode="r") if count < rows else parts
    target = np.append(np.zeros(len(small)), 1.0)
    try:
        mix = nnls(np.vstack([small, np.ones(count)]), target, maxiter=20 * count + 100)[0]
    except RuntimeError:
        return np.zeros(rows), None
    mix /= mix.sum()
    return -span.outside(parts @ mix), mix / sizes
