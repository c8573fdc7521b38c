import pickle

import numpy as np
import pytest

from sparsense import InputError
from sparsense.operators.nufft import NUFFT


@pytest.mark.parametrize("shape", [(9,), (6, 7), (4, 5, 3)])
@pytest.mark.parametrize(("dtype", "tol"), [("D", 1e-7), ("F", 2e-4)])
def test_products_match_the_sum_that_defines_them(shape, dtype, tol):
    random = np.random.default_rng(0)
    points = random.uniform(-0.5, 0.5, (4, 10, len(shape)))
    pixels = np.indices(shape).reshape(len(shape), -1).T - np.array(shape) // 2
    matrix = np.exp(-2j * np.pi * points.reshape(40, -1) @ pixels.T) / np.sqrt(len(pixels))
    x, y = ((random.standard_normal((n, 2, 2)) @ [1, 1j]).astype(dtype) for n in matrix.shape[::-1])
    A = NUFFT(shape, points)
    assert A.out_shape == (4, 10)
    for found, wanted in [
        (A @ x, matrix @ x),
        (A.H @ y, matrix.conj().T @ y),
        (A.normal(x), matrix.conj().T @ matrix @ x),
        (pickle.loads(pickle.dumps(A)) @ x.real, matrix @ x.real),
    ]:
        assert found.dtype == dtype
        assert np.linalg.norm(found - wanted) < tol * np.linalg.norm(wanted)


def test_a_complex_trajectory_holds_the_first_axis_in_its_real_part():
    x = np.arange(12.0).reshape(3, 4)
    assert np.allclose(NUFFT((3, 4), [0.1 + 0.3j])(x), NUFFT((3, 4), [[0.1, 0.3]])(x))


@pytest.mark.parametrize(
    ("shape", "points", "message"),
    [
        ((4, 4), [[3.1, 0]], "cycles a pixel"),
        ((4, 4), np.zeros((2, 5)), "last axis"),
        ((4, 4), [[np.nan, 0]], "NaN"),
        ((2, 2, 2, 2), np.zeros((1, 4)), "at most 3 axes"),
    ],
)
def test_bad_input(shape, points, message):
    with pytest.raises(InputError, match=message):
        NUFFT(shape, points)


@pytest.mark.parametrize(
    ("n", "dtype", "tol"), [(256, "F", None), (4096, "F", None), (1024, "D", 1e-14)]
)
def test_long_axes_stay_within_what_finufft_can_reach(n, dtype, tol):
    k = np.random.default_rng(0).uniform(-0.5, 0.5, 20)
    found = NUFFT(n, k, tol=tol)(np.eye(1, n, 0, dtype)[0])
    assert found.dtype == dtype
    np.testing.assert_allclose(found * n**0.5, np.exp(1j * np.pi * n * k), atol=2e-4)
