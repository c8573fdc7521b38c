"""The deterministic constructions, against their published constants and their formulas."""

import itertools
import re

import numpy as np
import pytest

import sparsense as ss
from sparsense import sensing
from sparsense.sensing.fields import Field


def moduli(A):
    A = A.toarray() if hasattr(A, "toarray") else A
    gram = np.abs(A.conj().T @ A)
    np.testing.assert_allclose(gram.diagonal(), 1, atol=1e-12)
    return gram[~np.eye(len(gram), dtype=bool)]


@pytest.mark.parametrize("q", [2, 3, 4, 8, 9, 13, 25, 27])
def test_field_axioms(q):
    field = Field(q)
    a, b, c = np.meshgrid(*[np.arange(q)] * 3, indexing="ij")
    left = field.multiply(a, field.add(b, c))
    assert (left == field.add(field.multiply(a, b), field.multiply(a, c))).all()
    assert sorted(field.powers) == list(range(1, q))
    assert (np.bincount(field.trace(np.arange(q))) == q // field.prime).all()


def test_chirp_has_the_published_values():
    p, m = 1031, 100
    A = sensing.chirp(m, p)
    products = moduli(A)
    assert products.max() == pytest.approx(0.222775, abs=5e-7)
    assert np.mean(products**2) == pytest.approx((p - m) / (m * (p - 1)))
    assert np.mean(products**2) == pytest.approx(0.00903883, abs=5e-9)
    dirac_fourier = np.hstack([A, np.fft.fft(A, norm="ortho")])
    assert moduli(dirac_fourier).max() == pytest.approx(0.256682, abs=5e-7)


def test_chirp_follows_its_polynomial():
    rows = np.array([(2 - t + t**3) % 101 for t in range(1, 6)])[:, None]
    expected = np.exp(2j * np.pi * (rows + np.arange(101)) ** 2 / 101) / 5**0.5
    np.testing.assert_allclose(sensing.chirp(5, 101, polynomial=[2, -1, 0, 1]), expected, atol=1e-9)


def test_multi_prime_chirp_has_the_published_values():
    fast = sensing.multi_prime_chirp([5, 7, 11])
    A = fast.columns(np.arange(385))
    np.testing.assert_allclose(fast.matvec(np.eye(385)), A, atol=1e-12)
    np.testing.assert_allclose(fast.rmatvec(np.eye(21)), A.conj().T, atol=1e-12)
    assert fast.norm_bound == pytest.approx(np.linalg.norm(A, 2))
    assert A.shape == (21, 385)
    assert moduli(A).max() == pytest.approx(0.729654, abs=5e-7)
    expected = sum(np.log(p) * (np.arange(385) % p == 0) for p in (5, 7, 11)) / np.log(385)
    np.testing.assert_allclose(np.abs(A[:, 0].conj() @ A), expected, atol=1e-12)
    assert sensing.family("multi_prime_chirp")(21, 385).primes == (5, 7, 11)


@pytest.mark.parametrize(("s", "r"), [(3, 0), (3, 1), (5, 0), (5, 1), (4, 0), (4, 1)])
def test_delsarte_goethals_has_the_published_values(s, r):
    m = 2**s
    A = sensing.delsarte_goethals(m) if r else sensing.kerdock(m)
    assert A.shape == (m, 2 ** ((r + 2) * s))
    # The columns form a group under products, so one column meets every value.
    for j in (0, A.shape[1] // 3):
        products = np.delete(np.abs(A[:, j].conj() @ A), j)
        assert products.max() == pytest.approx(2 ** (r - s / 2))
    np.testing.assert_allclose(A @ A.conj().T, m ** (r + 1) * np.eye(m), atol=1e-9)


def test_dual_bch_has_the_published_values():
    A = sensing.dual_bch(31)
    assert A.shape == (31, 1024)
    assert moduli(A).max() == pytest.approx(9 / 31)
    longer = sensing.dual_bch(31, 32**3)
    assert np.abs(longer[:, 0] @ longer[:, 1:]).max() <= (4 * 32**0.5 + 1) / 31


def test_binary_code_turns_distance_into_inner_product():
    words = np.random.default_rng(0).integers(2, size=(6, 15))
    A, distances = sensing.binary_code(words), (words[:, None] != words).sum(axis=2)
    np.testing.assert_allclose(distances, 15 / 2 * (1 - A.T @ A), atol=1e-12)
    every = (np.arange(64)[:, None] >> np.arange(6) & 1) @ words % 2
    assert (sensing.binary_code(words, generator=True) == sensing.binary_code(every)).all()


@pytest.mark.parametrize("m", [5, 7, 13])
def test_alltop(m):
    assert set(moduli(sensing.alltop(m)).round(9)) == {0, round(m**-0.5, 9)}


@pytest.mark.parametrize(("q", "r"), [(2, 1), (4, 2), (5, 3), (9, 2)])
def test_devore(q, r):
    assert moduli(sensing.devore(q * q, q ** (r + 1))).max() == pytest.approx(r / q)


def test_every_equiangular_frame_meets_the_welch_bound():
    built = set()
    sizes = [(m, n) for n in range(2, 17) for m in range(1, n)]
    sizes += [(5, 21), (13, 26), (13, 27), (14, 28), (6, 31), (13, 40), (28, 64), (64, 73)]
    for m, n in sizes:
        try:
            A = sensing.equiangular(m, n)
        except ss.InputError:
            continue
        built.add((m, n))
        np.testing.assert_allclose(moduli(A), ((n - m) / (m * (n - 1))) ** 0.5, atol=1e-12)
        np.testing.assert_allclose(A @ A.conj().T, n / m * np.eye(m), atol=1e-12)
    assert built >= {(3, 7), (4, 7), (4, 8), (5, 10), (4, 13), (6, 16), (9, 10), *sizes[-8:]}
    assert sensing.equiangular(6, 16).dtype == sensing.equiangular(7, 14).dtype == float


def test_vandermonde():
    A = sensing.vandermonde(3, 6, nodes=np.arange(1.0, 7))
    assert min(abs(np.linalg.det(A[:, s])) for s in itertools.combinations(range(6), 3)) > 1e-4
    fourier = np.fft.fft(np.eye(9))[:4]
    np.testing.assert_allclose(sensing.vandermonde(4, 9, normalize=False), fourier, atol=1e-12)
    huge = sensing.vandermonde(400, 3, nodes=[0, -50, 1e3])
    np.testing.assert_allclose(np.linalg.norm(huge, axis=0), 1)


@pytest.mark.parametrize(
    ("name", "m", "n", "nearest"),
    [
        ("alltop", 8, None, "7 and 11"),
        ("alltop", 3, None, "is 5"),
        ("alltop", 5, 26, "5 × 25"),
        ("devore", 36, None, "25 and 49"),
        ("devore", 4, 5, "4 × 4"),
        ("kerdock", 12, None, "8 and 16"),
        ("kerdock", 8, 65, "8 × 64"),
        ("delsarte-goethals", 8, 513, "8 × 512"),
        ("dual-bch", 32, None, "31 and 63"),
        ("dual-bch", 15, 257, "15 × 256"),
        ("chirp", 5, 100, "97 and 101"),
        ("chirp", 51, 101, "50 × 101"),
        ("multi-prime-chirp", 20, 385, "21 × 385"),
        ("multi-prime-chirp", 5, 30, "21 and 33"),
        ("simplex", 5, 9, "5 × 6"),
        ("hadamard", 5, 100, "64 and 128"),
        ("dct", 11, 10, "10 × 10"),
    ],
)
def test_an_impossible_size_names_the_nearest(name, m, n, nearest):
    with pytest.raises(ss.InputError, match=f"nearest.*{nearest}"):
        sensing.family(name)(m, n)


def test_the_nearest_equiangular_frames_exist():
    with pytest.raises(ss.InputError) as caught:
        sensing.equiangular(10, 50)
    sizes = [(int(m), int(n)) for m, n in re.findall(r"(\d+) × (\d+)", str(caught.value))]
    assert [sensing.equiangular(*size).shape for size in sizes] == sizes != []


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sensing.multi_prime_chirp([2, 3]), "odd prime"),
        (lambda: sensing.multi_prime_chirp([5, 5]), "distinct"),
        (lambda: sensing.difference_set_frame([0, 1, 2], 7), "not a difference set"),
        (lambda: sensing.vandermonde(2, 2, nodes=[1, 1]), "some are equal"),
        (lambda: sensing.binary_code([[0, 2]]), "other values"),
        (lambda: sensing.alltop(7, dtype=float), "dtype"),
        (lambda: sensing.kerdock(2**15), "max_bytes"),
    ],
)
def test_bad_constructions(call, words):
    with pytest.raises(ss.InputError, match=words):
        call()
