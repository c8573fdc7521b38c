from functools import partial
from itertools import permutations, product

import numpy as np
import pytest
from matrix_oracles import hollow, isometry, normal, supports, unit
from scipy.linalg import hadamard

import sparsense as ss
from sparsense import analysis
from sparsense.analysis.matrices.conditions import Moments


def by_definition(A, delta, alpha):
    U, H, n = unit(A), hollow(A), A.shape[1]
    squares = [np.delete((H[S] ** 2).sum(axis=0), S) for S in supports(n, 3)]
    weak = [np.exp(-((1 - delta) ** 2) / (8 * t)).sum() * (t.max() > alpha) for t in squares]
    cases = product(permutations(range(n), 2), (2, -2))
    gains = [np.linalg.norm(U[:, S] @ [1, value]) ** 2 / 5 for S, value in cases]
    return [
        (
            partial(analysis.strip, A, 3, delta=delta),
            [isometry(U[:, S], 3) > delta for S in supports(n, 3)],
        ),
        (partial(analysis.sinc, A, 3, alpha=alpha), [t.max() > alpha for t in squares]),
        (partial(analysis.wsinc, A, 3, delta=delta, alpha=alpha), weak),
        (
            partial(analysis.vector_strip, A, [1, 2], delta=delta / 2),
            abs(np.array(gains) - 1) > delta / 2,
        ),
    ]


@pytest.mark.parametrize("field", [float, complex])
def test_exact_sampled_and_proved_against_the_definitions(field):
    for function, scores in by_definition(5 * normal(12, 10, 1, field), 0.5, 0.4):
        wanted = np.mean(scores)
        assert wanted not in (0, 1)
        exact, bound = function(), function(method="bound")
        assert (exact.kind, exact.value) == ("exact", pytest.approx(wanted))
        assert (bound.kind, bound.lower <= wanted <= bound.upper) == ("proved", True)
        sampled = function(method="sample", trials=1000, confidence=0.999)
        assert (sampled.kind, sampled.confidence) == ("estimate", 0.999)
        assert sampled.lower < wanted < sampled.upper < sampled.lower + 0.15 * max(scores)
        assert "99.9% confidence" in str(sampled)


def test_no_failure_in_a_sample_is_not_a_proof():
    found = analysis.strip(normal(200, 300), 6, delta=0.9, trials=100)
    assert (found.kind, found.value) == ("estimate", 0)
    assert found.upper == pytest.approx(1 - 0.025**0.01)


def test_proved_bounds_say_something_and_hold_for_two_bases():
    A = np.c_[np.eye(64), hadamard(64) / 8]
    from scipy.stats import hypergeom

    bound = analysis.sinc(A, 40, alpha=34.5 / 64, method="bound")
    assert 2 * hypergeom(128, 64, 40).sf(34) <= bound.upper < 0.01
    assert analysis.strip(A, 2, delta=0.125).value == 0  # A tie passes.
    bound, sampled = (
        analysis.strip(A, 6, delta=0.5, method=k, trials=300) for k in ("bound", "sample")
    )
    assert sampled.value <= bound.upper < 1


def test_wang_conditions_meet_his_inequalities_and_are_implied(monkeypatch):
    n, s, mu, theta, delta, alpha = 4000, 4, 1e-3, 1e-8, 0.9, 1e-4
    moments = Moments(n, mu, theta, theta)
    monkeypatch.setattr(Moments, "of", lambda *_: moments)
    found = analysis.wang_conditions(ss.operators.DCT(n), s, delta=delta, alpha=alpha)
    epsilon = found["Theorem 2.4.1"]
    log, a = np.log(2 * n / epsilon), s * theta / alpha
    assert mu**4 == pytest.approx(
        (1 - a) ** 2 * (alpha * log) ** 2 / (32 * s * log**3), rel=1e-6, abs=0
    )
    assert moments.sinc(s, alpha) <= epsilon < 1
    assert moments.strip(s, delta) <= found["Corollary 2.4.6"] < 1
    log = -np.log(found["Theorem 2.4.7"])
    b = s * theta * log + log * np.sqrt(32 * s * mu**4 * np.log(2 * s) * (1 + log))
    left = b**0.5 + (2 * s * theta * log) ** 0.5 + (log**2 * s * mu**4) ** 0.25 + 2 * s / n
    assert left == pytest.approx(np.exp(-0.25) * delta / (6 * 2**0.5))
    log, c = -np.log(found["Theorem 2.4.12"]), np.linspace(0.01, 0.999, 500)
    b = s * theta * log + log * np.sqrt(
        32 * s * mu**4 * (np.log(2 * s) * (1 + log) - 4 * log * np.log(c))
    )
    norms = (
        6 * 2**0.5 * np.exp(0.25) * (log * (s * theta) ** 0.5 + b**0.5 + c * mu * log) + 2 * s / n
    )
    assert norms.min() == pytest.approx(delta, rel=1e-2)


def test_the_multi_prime_chirp_keeps_its_theorem():
    A = ss.sensing.multi_prime_chirp([29, 31])
    claimed = analysis.wang_conditions(A, 2, delta=0.3, alpha=0.1)["Theorem 4.3.1"]
    assert (28 + 30) / 898 < claimed == pytest.approx(8 / 29)  # Pairs that share a residue.


def test_uniqueness_against_a_search_for_a_second_vector():
    A, rng = np.c_[np.eye(4), hadamard(4), [1, 1, 0, 0]], np.random.default_rng(0)

    def is_shared(S):
        y = A[:, S] @ rng.standard_normal(2)
        others = (A[:, T] for T in supports(9, 2) if list(T) != list(S))
        return any(np.allclose(B @ np.linalg.lstsq(B, y)[0], y) for B in others)

    wanted = np.mean([is_shared(S) for S in supports(9, 2)])
    assert 0 < wanted == pytest.approx(analysis.ustrip(A * 1j, 2).value)
    assert analysis.ustrip(A, 2, method="bound").upper >= wanted
    assert analysis.ustrip(np.c_[np.eye(64), hadamard(64)], 5, method="bound").upper == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 95}, "confidence must be below 1"),
        ({"trials": 0}, "trials"),
        ({"delta": -1}, "delta"),
        ({"method": "exact"}, 'method="sample"'),
        ({"basis": np.eye(90, 91)}, "column 90 of A is zero"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ss.InputError, match=message):
        analysis.strip(normal(20, 90), 9, **({"delta": 0.5} | options))
