"""Expansion and disjunctness, against brute force."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparsense as ss
from sparsense import expanders, sensing
from sparsense.core.monitor import Monitor
from sparsense.sensing.graphs import as_adjacency
from sparsense.solvers.expanders import neighbourhoods, overlaps

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def lost_share(A, columns):
    return 1 - A[:, columns].any(axis=1).sum() / A[:, columns].sum()


@quick
@given(st.integers(0, 999), st.integers(6, 30), st.integers(1, 6), st.integers(1, 4))
def test_expansion_is_exact_and_its_bound_holds(seed, m, degree, s):
    A = sensing.expander(m, 10, degree=degree, seed=seed).toarray()
    truth = max(lost_share(A, J) for k in range(1, s + 1) for J in combinations(range(10), k))
    found = expanders.expansion(3 * A, s, max_time=600)
    assert found.exact
    assert found.lower == pytest.approx(truth) == lost_share(A, found.witness)
    # The search and the bound must each be right without the help of the greedy start.
    graph = as_adjacency(A)[0]
    counts = overlaps.overlap_counts(graph, Monitor())
    assert neighbourhoods._pair_bound(counts, degree, s, Monitor()) >= truth - 1e-12
    search = neighbourhoods._Search(graph, s, Monitor())
    search.exhaust(counts)
    assert float(search.worst) == pytest.approx(truth)


def test_a_planted_bad_set_is_inside_the_interval_of_a_large_graph():
    A = sensing.expander(300, 1500, degree=8).toarray()
    planted = [7, 400, 401, 900, 1300, 1499]
    A[:, planted] = 0
    A[:12, planted] = sensing.expander(12, 6, degree=8).toarray()
    for seconds in (0, 0.3):
        found = expanders.expansion(A, 6, max_time=seconds)
        assert lost_share(A, planted) <= found.upper
        assert found.lower == pytest.approx(lost_share(A, found.witness))
    assert "proved" in str(expanders.expansion(A, 6, max_time=0))


@quick
@given(st.integers(0, 999), st.integers(4, 60), st.sampled_from([0.15, 0.3, 0.5]))
def test_disjunctness_is_exact(seed, m, density):
    A = np.random.default_rng(seed).random((m, 7)) < density
    A[0, 0] = True
    covers = [
        k
        for k in range(7)
        for others in combinations(range(7), k)
        for j in set(range(7)) - set(others)
        if (A[:, j] <= A[:, others].any(axis=1)).all()
    ]
    found = expanders.disjunctness(A, max_time=600)
    assert found.lower == found.upper == max(min(covers, default=7) - 1, 0)
    if covers:
        j, *others = found.witness
        assert len(others) == covers[0]
        assert j not in others
        assert (A[:, j] <= A[:, others].any(axis=1)).all()


@pytest.mark.parametrize(("n", "s", "errors"), [(5, 3, 0), (5, 3, 1), (300, 2, 0), (700, 3, 1)])
def test_designs_are_as_disjunct_as_promised(n, s, errors):
    A = sensing.disjunct(n, sparsity=s, errors=errors).toarray()
    shared = A.T @ A
    assert shared.diagonal().min() >= s * np.triu(shared, 1).max() + 2 * errors + 1
    assert A.shape[0] <= n * (2 * errors + 1)
    assert expanders.disjunctness(A, max_time=600).lower >= s


@pytest.mark.parametrize(
    ("A", "words"),
    [
        ([[1, 2], [0, 1]], "zeros and ones"),
        ([[1, 1], [0, 1]], "equally many"),
        ([[np.nan, 1]], "NaN"),
        (sensing.partial_dct(2, 4), "to_dense"),
    ],
)
def test_what_is_no_graph_is_refused(A, words):
    with pytest.raises(ss.InputError, match=words):
        expanders.expansion(A, 1)
