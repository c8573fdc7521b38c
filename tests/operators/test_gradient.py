import numpy as np
import pytest

import sparsense as ss
from sparsense.operators import adjoint_test
from sparsense.operators.gradient import Gradient


@pytest.mark.parametrize("boundary", ["edge", "periodic"])
@pytest.mark.parametrize(
    ("shape", "axes"), [((7,), None), ((4, 5), None), ((3, 1, 4), None), ((3, 4, 2), (0, 1))]
)
def test_differences_adjoint_and_norm(shape, axes, boundary):
    G = Gradient(shape, axes=axes, boundary=boundary)
    x = np.random.default_rng(0).standard_normal((*shape, 2)).astype(np.float32) * (1 + 2j)
    end = [0 if boundary == "periodic" else -1]
    expected = [np.diff(x, axis=a, append=x.take(end, a)) for a in axes or range(len(shape))]
    np.testing.assert_array_equal(G(x), expected)
    assert G(x).dtype == np.complex64
    assert adjoint_test(G) < 1e-13
    assert np.linalg.norm(G.to_dense(), 2) <= G.norm_bound + 1e-12


def test_an_unknown_boundary_is_refused():
    with pytest.raises(ss.InputError, match="boundary must be one of edge, periodic"):
        Gradient(4, boundary="mirror")
