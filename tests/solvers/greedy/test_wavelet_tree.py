"""The tree model against enumeration, and inside the methods that take a model."""

import warnings
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import normal

import sparsense as ss
from sparsense.operators import Wavelet
from sparsense.solvers import greedy
from sparsense.solvers.greedy import WaveletTree, tree

SMALL = [Wavelet(16, "haar"), Wavelet(12, "haar", levels=2), Wavelet((4, 4), "haar")]
AWKWARD = [
    Wavelet(37, "db2", levels=3),
    Wavelet((21, 30), "db3", levels=2, mode="symmetric"),
    Wavelet((16, 3), "bior2.2", levels=2, mode="zero", axes=0),
    Wavelet((8, 8, 8), "haar"),
]


def is_rooted(parents, support):
    return set(parents[list(support)]) <= {-1, *support}


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), wavelet=st.sampled_from(SMALL), count=st.integers(0, 5))
def test_the_projection_is_the_best_of_all_subtrees(seed, wavelet, count):
    model = WaveletTree(wavelet)
    x = normal(np.random.default_rng(seed), wavelet.shape[1], seed % 2) ** 3
    subsets = combinations(range(len(x)), count)
    best = max(np.linalg.norm(x[list(s)]) for s in subsets if is_rooted(model.parents, s))
    kept = model(x, count)
    assert np.count_nonzero(kept) == count
    assert is_rooted(model.parents, np.flatnonzero(kept))
    assert np.linalg.norm(kept) == pytest.approx(best)


@pytest.mark.parametrize("wavelet", SMALL + AWKWARD)
def test_a_parent_overlaps_its_child(wavelet):
    parents, sizes = WaveletTree(wavelet).parents, np.abs(wavelet.to_dense())
    filled = sizes.any(axis=0)
    children = np.flatnonzero((parents >= 0) & filled & filled[parents])
    assert ((sizes[:, children] * sizes[:, parents[children]]).sum(axis=0) > 0).all()


@pytest.mark.parametrize("wavelet", AWKWARD)
def test_the_projection_for_large_sizes_is_nearly_the_best(wavelet, monkeypatch):
    model = WaveletTree(wavelet)
    x = wavelet.analyze(np.cumsum(normal(np.random.default_rng(0), wavelet.out_shape), axis=0))
    exact = {count: model(x, count) for count in (1, 20, x.size // 2, x.size)}
    monkeypatch.setattr(tree, "_EXACT_WORK", 0)
    for count, best in exact.items():
        kept = model(x, count)
        assert np.count_nonzero(kept) <= count
        assert is_rooted(model.parents, np.flatnonzero(model(np.abs(x) + 1e-9, count)))
        assert 0.95 <= np.linalg.norm(kept) / np.linalg.norm(best) <= 1 + 1e-12
    assert not model(0 * x, 5).any()


@pytest.mark.parametrize("method", [greedy.cosamp, greedy.iht, greedy.htp])
def test_the_tree_needs_fewer_measurements(method):
    wavelet, wins = Wavelet(256, "haar"), np.zeros(2)
    model = WaveletTree(wavelet)
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x = np.sign(model(normal(rng, 256), 20))
        A = normal(rng, (70, 256))
        for i, own in enumerate([model, None]):
            with warnings.catch_warnings(action="ignore", category=ss.ConvergenceWarning):
                result = method(A, A @ wavelet(x), sparsity=20, basis=wavelet, model=own)
            wins[i] += np.allclose(result.x, x)
    assert wins[0] >= max(4, wins[1] + 3)


def test_any_projection_is_a_model():
    def even_places(x, count):
        return x * np.isin(np.arange(4), 2 * np.argsort(-np.abs(x[::2]))[:count])

    result = greedy.iht(np.eye(4), [1, 5, 2, 6], sparsity=1, model=even_places)
    assert np.allclose(result.x, [0, 0, 2, 0])


def test_bad_models():
    for options, words in [
        ({"model": "tree"}, "model must be"),
        ({"model": lambda x, count: x}, "at most 1"),
        ({"model": WaveletTree(SMALL[0])}, "the tree is for"),
        ({"model": WaveletTree(SMALL[0]), "groups": 2}, "only one of"),
    ]:
        with pytest.raises(ss.InputError, match=words):
            greedy.htp(np.eye(4), [1, 2, 3, 4], sparsity=1, **options)
    with pytest.raises(ss.InputError, match="Wavelet"):
        WaveletTree(np.eye(4))
