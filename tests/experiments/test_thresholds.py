import numpy as np
import pytest
from scipy.special import entr

import sparsense as ss
from sparsense.experiments import phase_threshold
from sparsense.experiments.thresholds import inner_exponent, outer_exponent

RATIOS = [0.1, 0.25, 0.5, 0.75]
WEAK = {
    "real": [0.1894, 0.2674, 0.3857, 0.5337],
    "nonnegative": [0.2410, 0.3651, 0.5582, 0.7659],
    "complex": [0.2643, 0.3456, 0.4579, 0.5898],
}


@pytest.mark.parametrize("signal", WEAK)
def test_weak_threshold(signal):
    np.testing.assert_allclose(phase_threshold(RATIOS, signal=signal), WEAK[signal], atol=6e-5)


@pytest.mark.parametrize("signal", ["real", "nonnegative"])
def test_the_angles_of_the_strong_threshold_give_the_weak_one_for_a_single_face(signal):
    """The share of lost faces is largest, and is 1, where the statistical dimension says."""
    signed, sizes = signal == "real", np.linspace(0.45, 0.55, 2001)
    s = 0.5 * WEAK[signal][2]
    faces = entr(s) + entr(1 - s) + signed * s * np.log(2)
    share = outer_exponent(sizes, signed) + inner_exponent(sizes, s / sizes) - faces
    assert (sizes[share.argmax()], share.max()) == pytest.approx((0.5, 0), abs=1e-4)


def test_strong_threshold():
    ratios = np.array([1e-6, 1e-3, 0.1, 0.5, 1])
    real, nonnegative = (
        phase_threshold(ratios, signal=signal, uniform=True) for signal in ("real", "nonnegative")
    )
    assert (np.diff(real) > 0).all()
    assert (real < nonnegative).all()
    assert (nonnegative < phase_threshold(ratios)).all()
    # The limit that Foucart and Rauhut quote is approached slowly.
    limit = real[:2] * 2 * np.e * np.log(1 / (np.sqrt(np.pi) * ratios[:2]))
    assert 0.7 < limit[1] < limit[0] < 1


@pytest.mark.parametrize(
    "options",
    [{"ratio": 0}, {"ratio": [0.5, 2]}, {"ratio": 0.5, "signal": "complex", "uniform": True}],
)
def test_refusals(options):
    with pytest.raises(ss.InputError, match=r"ratio is|uniform=True"):
        phase_threshold(**options)
