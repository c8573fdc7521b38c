"""Uniqueness, against cases with known answers and against brute force."""

from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import hadamard

import sparsense as ss

B = np.hstack([np.eye(64), hadamard(64) / 8])
Y = B[:, [3, 17, 70]] @ [2, 1, 1.5]
LEVELS = [{}, {"noise_norm": 0.1}, {"penalty": 0.1}, {"radius": 4.0}]


def checked(A, y, x=None, **options):
    """Return `unique`, after making sure that False comes with a second solution."""
    solver = ss.lasso if "penalty" in options or "radius" in options else ss.basis_pursuit
    answer = solver(A, y, **options) if x is None else x
    check = ss.verify(A, y, answer, **options)
    assert check.optimal, check.reason
    if check.unique is False:
        assert np.abs(check.alternative - (answer.x if x is None else x)).max() > 1e-4
        assert ss.verify(A, y, check.alternative, **options).optimal
    return check.unique


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("kind", ["real", "mirrored", "nonnegative", "complex", "single"])
def test_a_repeated_column_matters_only_if_it_is_used(level, kind):
    turn = {"mirrored": -1, "complex": np.exp(1j)}.get(kind, 1)
    dtype = {"complex": complex, "single": np.float32}.get(kind, float)
    options = level | {"nonnegative": kind == "nonnegative"}
    for column, unique in [(3, False), (5, True)]:
        A = np.column_stack([B, turn * B[:, column]]).astype(dtype)
        assert checked(A, Y.astype(dtype), **options) is unique


@pytest.mark.parametrize("level", LEVELS)
def test_weights_break_a_tie(level):
    A = np.column_stack([B, B[:, 3]])
    assert checked(A, Y, weights=np.append(np.ones(128), 1.001), **level) is True


@pytest.mark.parametrize("level", LEVELS)
def test_groups(level):
    options = level | {"groups": 2}
    assert checked(np.column_stack([B, B[:, 2:4]]), Y, **options) is False
    # Inside one group the Euclidean norm splits a repeated column evenly.
    assert checked([[1, 1, 0, 0], [0, 0, 1, 2]], [8, 3], **options) is True


@pytest.mark.parametrize(
    ("A", "y", "x", "options", "unique"),
    [
        ([[1, 1]], [2], [1, 1], {}, False),
        ([[1, -1]], [3], [2, 0], {"penalty": 1}, False),
        ([[1, 1 - 1e-7]], [2], [2, 0], {}, True),
        ([[1, 0]], [2], [2, 0], {}, True),
        ([[1, 0]], [2], [2, 0], {"weights": [1, 0]}, False),
        ([[1, 0]], [2], [2, 0], {"weights": [1, 0], "nonnegative": True}, False),
        ([[1, 1]], [0], [0, 0], {}, True),
        ([[1, 2], [0, 1]], [1, -1], [0.5, 0], {"penalty": 0.5}, True),
        ([[1, 0, 0.5], [1, 0, 0.5], [0, 1, 0.5]], [2, 2, 0], [2, 0, 0], {}, True),
        ([[1, 0, 0.5], [0, 1, 0.5]], [1, 1], [1, 1, 0], {}, False),
        ([[1, 2]], [2], [0, 1], {"penalty": 0}, False),
        ([[1], [1]], [1, 3], [2], {"penalty": 0}, True),
        ([[1, 2]], [-1], [0, 0], {"penalty": 0, "nonnegative": True}, True),
        ([[1, 1, 1], [0, 1, 2]], [1, 0], [1, 0, 0], {"penalty": 0, "nonnegative": True}, True),
        ([[1, 1, 1], [0, 1, 2]], [1, 1], [0, 1, 0], {"penalty": 0, "nonnegative": True}, False),
        ([[1, 2]], [2], [0, 1], {"radius": 1}, True),
        ([[1, 2]], [2], [0, 1], {"radius": 1.5}, False),
        ([[1, 2]], [2], [2, 0], {"radius": 2}, False),
        ([[1], [1]], [1, 3], [2], {"radius": 5}, True),
        ([[1, 2], [1, 2]], [1, 3], [0, 1], {"radius": 5}, False),
        ([[1, 0], [0, 1]], [3, 0.1], [3, 0], {"noise_norm": 1, "weights": [0, 1]}, False),
        ([[1, 0], [0, 1]], [3, 0], [2, 0], {"noise_norm": 1, "weights": [0, 1]}, False),
    ],
)
def test_small_cases(A, y, x, options, unique):
    assert checked(A, y, np.array(x), **options) is unique
    assert checked(A, y, **options) is unique


def test_a_complex_solution_can_be_unique_with_no_strict_dual():
    # Foucart and Rauhut, Remark 4.29.
    A, x = np.array([[1, 0, -1], [0, 1, -1]]), np.array([1j ** (-2 / 3), 1j ** (2 / 3), 0])
    assert checked(A, A @ x, x) is True


def test_a_complex_solution_with_more_nonzeros_than_rows():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((10, 40, 2)) @ [1, 1j]
    result = ss.basis_pursuit(A, A @ np.ones(40))
    assert len(result.support) > 10
    assert ss.verify(A, A @ np.ones(40), result).unique is True


def best_vertices(A, y, nonnegative):
    """Every optimal basic solution. There is one exactly if the solution is unique."""
    found = []
    for size in range(len(A) + 1):
        for support in map(list, combinations(range(A.shape[1]), size)):
            x = np.zeros(A.shape[1])
            x[support], _, rank, _ = np.linalg.lstsq(A[:, support], y)
            if rank == size and np.allclose(A @ x, y) and not (nonnegative and x.min() < -1e-9):
                found.append(x)
    least = min(np.abs(x).sum() for x in found)
    return [x for x in found if np.abs(x).sum() < least + 1e-9]


@pytest.mark.parametrize("seed", range(24))
def test_matrices_full_of_ties_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(-(seed % 3 == 0), 2, (4, 8)).astype(float)
    y, nonnegative = A @ (rng.random(8) < 0.3), bool(seed % 2)
    vertices = best_vertices(A, y, nonnegative)
    unique = bool(np.ptp(vertices, axis=0).max() < 1e-9)
    for x in (None, vertices[-1], np.mean(vertices, axis=0)):
        assert checked(A, y, x, nonnegative=nonnegative) is unique


@pytest.mark.parametrize("sparsity", [5, 15, 40])
def test_a_dual_that_touches_its_bound_off_the_support(sparsity):
    from scipy.optimize import linprog

    A = np.random.default_rng(sparsity).standard_normal((50, 150))
    y = A[:, :sparsity].sum(axis=1)
    vertex = linprog(np.ones(300), A_eq=np.hstack([A, -A]), b_eq=y, method="highs-ds")
    check = ss.verify(A, y, vertex.x[:150] - vertex.x[150:], dual=vertex.eqlin.marginals)
    assert check.unique is True


def test_above_the_limit_the_answer_is_undecided(monkeypatch):
    monkeypatch.setattr("sparsense.analysis.face.MOST_ENTRIES", 100)
    check = ss.verify(B, Y, ss.basis_pursuit(B, Y))
    assert check.optimal
    assert check.unique is None
    assert "undecided" in str(check)
