from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import normal

import sparsense as ss
from sparsense.analysis import best_term_error, weak_quasinorm

quick = settings(derandomize=True, max_examples=60, deadline=None)
seeds, exponents = st.integers(0, 10**6), st.floats(0.2, 4)
SLACK = 1 + 1e-12


def vector(seed, n):
    rng = np.random.default_rng(seed)
    decay = np.arange(1, n + 1) ** -rng.uniform(0, 3)
    return rng.permutation(decay * normal(rng, n, seed % 2) * (rng.random(n) < 0.8))


@quick
@given(seeds, st.integers(0, 6), exponents | st.just(np.inf))
def test_the_error_is_the_least_over_all_supports(seed, s, p):
    x = vector(seed, 7)
    least = min(
        np.linalg.norm(np.delete(x, kept), p) for kept in map(list, combinations(range(7), s))
    )
    assert best_term_error(x, s, p=p) == pytest.approx(least, rel=1e-12)


@quick
@given(seeds, exponents)
def test_the_quasinorm_meets_its_definition_by_level_sets(seed, p):
    sizes = np.abs(vector(seed, 20))
    expected = max(t * np.sum(sizes >= t) ** (1 / p) for t in sizes)
    assert weak_quasinorm(sizes, p) == pytest.approx(expected)


@quick
@given(seeds, exponents, st.floats(0.05, 3))
def test_inequalities_of_foucart_and_rauhut(seed, p, more):
    x, q, s = vector(seed, 50), p + more, np.arange(1, 51)
    scaled = best_term_error(x, s, p=q) * s ** (1 / p - 1 / q) / SLACK
    strong, weak = np.linalg.norm(x, p), weak_quasinorm(x, p)
    constant = ((p / q) ** (p / q) * (1 - p / q) ** (1 - p / q)) ** (1 / p)
    assert scaled.max() <= constant * strong <= strong  # Theorem 2.5 and Proposition 2.3
    assert weak <= strong * SLACK  # Proposition 2.10
    assert scaled.max() <= (p / (q - p)) ** (1 / q) * weak  # Proposition 2.11
    parts = [vector(seed + k, 50) for k in range(3)]
    total = sum(weak_quasinorm(part, p) for part in parts)
    assert weak_quasinorm(sum(parts), p) <= 3 ** max(1, 1 / p) * total  # Proposition 2.7


def test_extreme_scales_and_types():
    errors = best_term_error([1e300, 3e-300, 4e-300], [[0, 1], [2, 3]])
    np.testing.assert_allclose(errors, [[1e300, 5e-300], [3e-300, 0]], rtol=1e-11)
    assert best_term_error(np.int8([[-128, 3], [4, 0]]), 1) == pytest.approx(5)
    assert best_term_error(np.zeros(3), 1) == weak_quasinorm(np.zeros(3), 0.001) == 0
    assert weak_quasinorm([3 + 4j, 1], np.inf) == 5


@pytest.mark.parametrize(
    ("x", "sparsity", "p", "name"),
    [
        ([1, np.nan], 1, 2, r"x\[1\]"),
        ([], 0, 2, "x is empty"),
        *(([1, 2], sparsity, 2, "sparsity") for sparsity in (3, -1, 0.5, [0.5], [1, -1], "1")),
        *(([1, 2], 1, p, "p must") for p in (0, -np.inf, np.nan)),
    ],
)
def test_bad_input_is_named(x, sparsity, p, name):
    with pytest.raises(ss.InputError, match=name):
        best_term_error(x, sparsity, p=p)
