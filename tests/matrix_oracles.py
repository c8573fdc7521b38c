"""The constants of small matrices by brute force, straight from their definitions."""

from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog


def normal(m, n, seed=0, field=float):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, m, n))
    return real if field is float else real + 1j * imaginary


def unit(A):
    return A / np.linalg.norm(A, axis=0)


def hollow(A):
    return np.abs(unit(A).conj().T @ unit(A)) * (1 - np.eye(A.shape[1]))


def supports(n, size):
    return map(list, combinations(range(n), size))


def share(vector, s):
    sizes = np.sort(np.abs(vector))
    return sizes[-s:].sum() / sizes.sum()


def largest_share(A, s):
    """max ‖v_S‖₁ over null vectors with ‖v‖₁ ≤ 1, by a linear program for each S and signs."""
    m, n = A.shape
    best = 0.0
    for S, signs in product(supports(n, s), product((1, -1), repeat=s - 1)):
        c = np.zeros(n)
        c[S] = (1, *signs)
        found = linprog(np.r_[c, -c], np.ones((1, 2 * n)), [1], np.c_[A, -A], np.zeros(m))
        best = max(best, -found.fun)
    return best


def isometry(A, s):
    blocks = (A[:, S] for S in supports(A.shape[1], s))
    return max(np.abs(np.linalg.svd(B, compute_uv=False) ** 2 - 1).max() for B in blocks)


def planted(A, count, seed=0):
    """Return A with a null vector of `count` entries of modulus 1, and that vector."""
    rng, A = np.random.default_rng(seed), A.copy()
    places = rng.choice(A.shape[1], count, replace=False)
    v = np.zeros(A.shape[1], A.dtype)
    v[places] = rng.choice([1, -1, 1j, -1j] if np.iscomplexobj(A) else [1, -1], count)
    A[:, places] -= np.outer(A @ v, v[places].conj()) / count
    return A, v


def assert_null(A, v, tol=1e-11):
    assert np.linalg.norm(A @ v) <= tol * (np.abs(v) @ np.linalg.norm(A, axis=0))
