import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from sparsense import InputError
from sparsense.sensing import masks
from sparsense.sensing.trajectories import radial_trajectory, spiral_trajectory

RANDOM = [masks.variable_density_mask, masks.poisson_disc_mask]
POINTS = [*RANDOM, masks.radial_mask, masks.spiral_mask]


@pytest.mark.parametrize("draw", [*POINTS, masks.line_mask])
def test_a_mask_meets_its_rate_or_says_why_not(draw):
    mask = draw((96, 20), 4)
    assert (mask.shape, mask.dtype, mask.sum()) == ((96, 20), bool, 480)
    with pytest.raises(InputError, match="smaller center"):
        draw((96, 20), 40, center=8)
    with pytest.raises(InputError, match="4 keeps a quarter"):
        draw((96, 20), 0.25)


@settings(max_examples=16, deadline=None, derandomize=True)
@given(st.sampled_from(POINTS), st.integers(3, 30), st.integers(3, 30), st.floats(1, 9))
def test_the_count_is_exact_for_any_shape(draw, rows, columns, rate):
    mask = draw((rows, columns), rate)
    assert mask.sum() == round(rows * columns / rate)
    assert mask[rows // 2, columns // 2]


@pytest.mark.parametrize("draw", RANDOM)
def test_random_masks_keep_the_centre_thin_out_and_follow_the_seed(draw):
    mask = draw((64, 65), 5, center=(8, 5), seed=1)
    assert mask[28:36, 30:35].all()
    assert mask[20:44, 20:44].mean() > 2 * mask[:10].mean() > 0
    assert np.array_equal(mask, draw((64, 65), 5, center=(8, 5), seed=1))
    assert not np.array_equal(mask, draw((64, 65), 5, center=(8, 5), seed=2))
    assert draw((10, 12, 8), 3, seed=0).sum() == 320


def test_poisson_points_keep_their_distance():
    def closest(draw):
        points = np.argwhere(draw((96, 96), 12, seed=0)[:20])
        return KDTree(points).query(points, 2)[0][:, 1].min()

    assert closest(masks.poisson_disc_mask) > 2 > closest(masks.variable_density_mask)


def test_lines_are_whole():
    mask = masks.line_mask((6, 40, 5), 4, axis=1, center=4, seed=0)
    assert np.array_equal(mask.all(axis=(0, 2)), mask.any(axis=(0, 2)))
    assert mask[0, :, 0].sum() == 10
    assert mask[:, 18:22].all()


def test_trajectories_have_the_stated_geometry():
    spokes = radial_trajectory(6, 8) @ [1, 1j]
    assert np.allclose(spokes[:, -1], 3 / 8 * np.exp(1j * np.pi * np.arange(6) / 6))
    golden = radial_trajectory(2, 8, golden=True) @ [1, 1j]
    assert np.degrees(np.angle(golden[1, -1])) == pytest.approx(111.246, abs=1e-3)
    arm = spiral_trajectory(3, 500, turns=4)[0] @ [1, 1j]
    assert np.allclose(np.unwrap(np.angle(arm[1:])), 2 * np.pi * 4 * 2 * abs(arm[1:]))
