import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparsense as ss

sparse_fourier = ss.learning.sparse_fourier


def tones(frequencies, amplitudes, noise=0.0):
    rng = np.random.default_rng(1)

    def f(t):
        values = np.exp(2j * np.pi * np.outer(t, frequencies)) @ amplitudes
        return values + noise * rng.standard_normal(len(t))

    return f


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from([1, 2, 97, 4096, 10**6, 10**9]), st.integers(1, 12), st.integers(0, 999))
def test_every_term_is_found(n, s, seed):
    rng, s = np.random.default_rng(seed), min(s, n)
    frequencies = rng.choice(n, s, replace=False) - n // 2
    amplitudes = 10.0 ** (rng.integers(-150, 150) - np.linspace(0, 3, s))
    amplitudes = amplitudes * np.exp(6j * rng.random(s))
    terms = sparse_fourier(tones(frequencies, amplitudes), n, sparsity=min(s + 2, n), seed=seed)
    assert terms.frequencies.tolist() == frequencies.tolist()
    np.testing.assert_allclose(terms.amplitudes, amplitudes, rtol=1e-3)
    assert terms.held_out_error < 1e-5


def test_the_ends_of_the_band_and_a_comb_that_collides_modulo_small_primes():
    n = 2**30
    frequencies = [-n // 2, n // 2 - 1, *(30030 * 37 * 41 * np.arange(8))]
    terms = sparse_fourier(f := tones(frequencies, np.ones(10)), n, sparsity=10)
    assert set(terms.frequencies) == set(frequencies)
    np.testing.assert_allclose(terms([0.3, 0.77]), f(np.array([0.3, 0.77])), atol=1e-4)


def test_samples_grow_slowly_with_the_bandwidth_and_are_counted():
    counts = []
    for n in (2**20, 2**40):
        seen, f = [], tones([n // 3, -5], [1, 1j])
        terms = sparse_fourier(lambda t: seen.append(len(t)) or f(t), n, sparsity=2)  # noqa: B023
        assert set(terms.frequencies) == {n // 3, -5}
        assert terms.evaluations == sum(seen)
        counts.append(terms.evaluations)
    assert counts[1] < 8 * counts[0] < 2**17


def test_noise_as_strong_as_a_term_adds_no_term():
    frequencies = [7, -90_001, 333_333]
    terms = sparse_fourier(tones(frequencies, [3, 2, 1], noise=1), 10**6, sparsity=8)
    assert terms.frequencies.tolist() == frequencies
    np.testing.assert_allclose(terms.amplitudes, [3, 2, 1], atol=0.05)
    assert terms.held_out_error == pytest.approx(15**-0.5, rel=0.1)


def test_the_strongest_of_many_terms():
    frequencies = np.random.default_rng(0).choice(10**6, 60, replace=False) - 500_000
    terms = sparse_fourier(tones(frequencies, np.arange(1, 61) ** -2.0), 10**6, sparsity=5)
    assert terms.frequencies.tolist() == frequencies[:5].tolist()


def test_zero_has_no_terms_and_a_tone_outside_the_band_is_reported():
    assert sparse_fourier(np.zeros_like, 1000, sparsity=3).frequencies.size == 0
    with pytest.warns(ss.UndersamplingWarning, match="period 1"):
        sparse_fourier(tones([123_456_789], [1]), 1000, sparsity=3)


def test_a_tone_between_the_frequencies_gives_its_neighbours_and_a_large_error():
    terms = sparse_fourier(tones([100.5], [1]), 1000, sparsity=2)
    assert set(terms.frequencies) == {100, 101}
    assert terms.held_out_error == pytest.approx(np.sqrt(1 - 8 / np.pi**2), rel=0.1)


@pytest.mark.parametrize(
    ("f", "n", "sparsity", "message"),
    [
        ([1, 2], 8, 1, "f must be a function"),
        (np.sum, 8, 1, "one value a point"),
        (lambda t: t * np.nan, 8, 1, "NaN"),
        (np.cos, 2**41, 1, "at most 2"),
        (np.cos, 8, 9, "only 8"),
        (np.cos, 2**40, 10**9, "max_evaluations"),
    ],
)
def test_refusals(f, n, sparsity, message):
    with pytest.raises(ss.InputError, match=message):
        sparse_fourier(f, n, sparsity=sparsity)
