import tracemalloc
from functools import reduce

import numpy as np
import pytest
import pywt.data
from scipy.linalg import hadamard

import sparsense as ss
from sparsense import imaging
from sparsense.operators import Gradient, adjoint_test

SCENE = np.zeros((12, 16))
SCENE[2:8, 3:9], SCENE[5:10, 7:14] = 1, 0.5
CAMERA = pywt.data.camera().reshape(64, 8, 64, 8).mean(axis=(1, 3)) / 255


def error(x, truth):
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)


def test_patterns_are_the_matrices_that_they_name():
    rng = np.random.default_rng(0)
    rows, places = rng.integers(64, size=20), rng.permutation(64)
    stone = reduce(np.kron, [np.ones((4, 4)) - 2 * np.fliplr(np.eye(4))] * 3)
    for A, matrix in [
        (imaging.hadamard_patterns(8, rows, pixel_order=places), hadamard(64)[rows][:, places]),
        (imaging.hadamard_patterns((5, 7), 9), hadamard(64)[:9, :35]),
        (imaging.stone_patterns(8, rows, pixel_order=places), stone[rows][:, places]),
    ]:
        np.testing.assert_allclose(A.to_dense(), matrix, atol=1e-12)
        assert adjoint_test(A) < 1e-12
        assert np.linalg.norm(matrix, 2) <= A.norm_bound + 1e-9


def test_orders_rise_in_sign_changes():
    flat = imaging.hadamard_patterns((4, 8), order="sequency").to_dense()
    assert list((np.diff(np.sign(flat)) != 0).sum(axis=1)) == list(range(32))
    signs = np.sign(imaging.hadamard_patterns((4, 8), order="coarse-first").to_dense())
    down = (np.diff(signs[:, ::8]) != 0).sum(axis=1) / 4
    along = (np.diff(signs[:, :8]) != 0).sum(axis=1) / 8
    assert (np.diff(down**2 + along**2) >= 0).all()


def test_blocks_follow_their_positions_and_order():
    rng = np.random.default_rng(0)
    matrix, x = rng.standard_normal((5, 9)), rng.random((6, 9))
    A = imaging.block_patterns(matrix, positions=[(2, 7), (1, 5)], order="F")
    np.testing.assert_allclose(A(x), [matrix @ b.ravel("F") for b in (x[3:, 6:], x[:3, :3])])
    assert adjoint_test(A) < 1e-12
    assert adjoint_test(imaging.block_patterns(matrix, shape=(7, 5))) < 1e-12


@pytest.mark.parametrize("layout", ["stack", "last", "rows", "columns"])
def test_mirrors_with_unknown_offset_and_gain(layout):
    mirrors = np.random.default_rng(0).integers(2, size=(100, 12, 16), dtype=np.uint8)
    readings = 1e-7 * (mirrors * SCENE).sum(axis=(1, 2)) + 3e-4
    patterns, options = {
        "stack": (mirrors, {}),
        "last": (np.moveaxis(mirrors, 0, -1), {}),
        "rows": (mirrors.reshape(100, -1), {"shape": (12, 16)}),
        "columns": (mirrors.reshape(100, -1, order="F"), {"shape": (12, 16), "order": "F"}),
    }[layout]
    picture = imaging.reconstruct(patterns, readings, penalty=1e-9, **options)
    assert error(picture.signal / 1e-7, SCENE) < 0.01 < error(picture.naive / 1e-7, SCENE)
    assert picture.offset == pytest.approx(3e-4, rel=1e-3)
    assert ss.verify(picture.operator, picture.data, picture).optimal


def test_an_open_mean_puts_the_darkest_pixel_at_zero():
    scene, rng = np.pad(SCENE, [(2, 2), (0, 0)]), np.random.default_rng(0)
    A = imaging.stone_patterns(16, rng.permutation(256)[:130], pixel_order=rng.permutation(256))
    picture = imaging.reconstruct(A, 9 - (A(scene) + scene.sum()) / 2, gain=-0.5, noise_norm=0)
    assert error(picture.signal, scene) < 0.01
    assert "darkest pixel" in picture.choice


@pytest.mark.parametrize("kind", ["hadamard", "coarse-first", "mirrors", "blocks", "pixels"])
def test_a_simulated_colour_picture_beats_the_naive_one(kind):
    scene = np.dstack([SCENE, 1 - SCENE, SCENE**2]).astype(np.float32)
    A, readings = imaging.simulate(scene, 0.5, patterns=kind, noise=0.02, seed=1)
    assert readings.size == 3 * 96
    picture = imaging.reconstruct(A, readings, offset=0, noise_norm=0, tol=0.02)
    assert picture.signal.dtype == np.float32
    assert error(picture.signal, scene) < min(0.25, error(picture.naive, scene))


def test_blocks_that_do_not_join_are_turned_and_dark_ones_cropped():
    scene = np.pad(CAMERA[:48], [(8, 0), (0, 16)])
    mirrors = np.random.default_rng(0).integers(2, size=(24, 8, 8))
    readings = imaging.block_patterns(mirrors, shape=scene.shape)(scene) + 5
    wrong = imaging.block_patterns(mirrors[:, ::-1], shape=scene.shape)
    picture = imaging.reconstruct(wrong, readings, crop=True, penalty=0.01)
    assert "flipped top to bottom" in picture.choice
    assert error(picture.signal - picture.signal.mean(), CAMERA[:48] - CAMERA[:48].mean()) < 0.2
    right = imaging.block_patterns(mirrors, shape=scene.shape)
    assert "flipped" not in str(imaging.reconstruct(right, readings, penalty=1, tol=0.5).choice)


def test_a_small_scene_among_scattered_blocks_is_cropped_unasked():
    A = imaging.block_patterns(np.eye(4), positions=[(0, 0), (5, 5), (5, 6), (9, 9)])
    readings = np.array([[0], [1], [2], [0]]) * np.ones(4)
    picture = imaging.reconstruct(A, readings, offset=0, noise_norm=0)
    assert "20 × 20 is cropped" in picture.choice
    np.testing.assert_allclose(picture.signal, [[1, 1, 2, 2]] * 2, atol=1e-3)
    whole = imaging.reconstruct(A, readings, crop=False, penalty=1, tol=0.5)
    assert whole.signal.shape == (20, 20)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_naive_picture_at_extreme_scales(scale):
    patterns = np.float32(scale) * np.eye(4, dtype=np.float32)
    picture = imaging.reconstruct(patterns, np.float32([1, 2, 3, 4]), offset=0, noise_norm=0)
    np.testing.assert_allclose(picture.naive * scale, [[1, 2], [3, 4]], rtol=1e-5)


def test_the_figure_names_its_panels():
    picture = imaging.inpaint([[1, 1, 5], [1, np.nan, 5]])
    figure = ss.plot.picture(picture, reference=picture.naive)
    assert [axes.get_title() for axes in figure.axes][:2] == [
        "Given",
        "Nearest known pixel: inf dB",
    ]
    with pytest.raises(ss.InputError, match="reference must"):
        ss.plot.picture(picture, reference=SCENE)


def test_readings_in_the_wrong_order_give_a_warning():
    A, readings = imaging.simulate(CAMERA[::2, ::2], 0.3, seed=0)
    with pytest.warns(ss.UndersamplingWarning, match="right order"):
        imaging.reconstruct(A, np.append(readings[0], readings[:0:-1]))


def test_memory_is_a_fixed_number_of_pictures():
    scene = np.kron(CAMERA, np.ones((2, 2)))
    A, readings = imaging.simulate(scene, 0.25, noise=0.05, seed=0)
    imaging.reconstruct(A, readings, penalty=1, tol=0.9)
    tracemalloc.start()
    imaging.reconstruct(A, readings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * scene.nbytes


def test_inpainting_keeps_known_pixels_and_continues_edges():
    missing = np.zeros(SCENE.shape, bool)
    missing[3:5, 1:6] = True
    colour = np.dstack([SCENE, 2 * SCENE])
    for picture, marks, truth in [
        (np.where(missing, np.nan, SCENE), None, SCENE),
        (np.ma.array(SCENE + 9 * missing, mask=missing), None, SCENE),
        (colour + 9 * missing[..., None], missing, colour),
    ]:
        result = imaging.inpaint(picture, marks)
        np.testing.assert_array_equal(result.signal[~missing], truth[~missing])
        np.testing.assert_allclose(result.signal, truth, atol=0.05)
        assert ss.verify(result.operator, result.data, result).optimal


@pytest.mark.parametrize("boundary", ["edge", "periodic"])
def test_integration_is_least_squares(boundary):
    field = np.random.default_rng(0).standard_normal((2, 5, 6))
    expected = np.linalg.lstsq(Gradient((5, 6), boundary=boundary).to_dense(), field.ravel())[0]
    x = imaging.integrate(field, boundary=boundary, mean=2)
    np.testing.assert_allclose(x.ravel(), expected + 2, atol=1e-12)


def test_a_picture_from_the_gradients_of_its_strips():
    A = np.random.default_rng(0).standard_normal((45, 64))
    y = imaging.measure_gradients(A, SCENE)
    first = np.diff(SCENE[:, :5], axis=0, append=SCENE[-1:, :5]).ravel("F")
    np.testing.assert_allclose(y[:, 0], A[:, :60] @ first)
    picture = imaging.from_gradients(A, y, shape=SCENE.shape, mean=SCENE.mean())
    np.testing.assert_allclose(picture.signal, SCENE, atol=1e-6)
    assert ss.verify(A, y, picture.gradients).optimal


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: imaging.reconstruct(np.ones((4, 6)), np.ones(4)), "not a square"),
        (lambda: imaging.reconstruct(np.ones((4, 9)), np.ones(5)), r"readings has shape \(5,\)"),
        (lambda: imaging.reconstruct(np.ones((2, 4)), [1, np.nan]), r"readings\[1\] is NaN"),
        (lambda: imaging.reconstruct(np.ones((2, 4)), [1, 2], crop=True), "block by block"),
        (lambda: imaging.hadamard_patterns(2, pixel_order=[0, 1, 1, 2]), "1 twice"),
        (lambda: imaging.hadamard_patterns(2, [[0], [1, 2]]), "rectangular"),
        (lambda: imaging.hadamard_patterns(10**5), "above the limit"),
        (lambda: imaging.stone_patterns((4, 8)), "power of four"),
        (lambda: imaging.block_patterns(np.eye(4), positions=[(0, 0), (10**5,) * 2]), "limit"),
        (lambda: imaging.simulate(SCENE, 25), "such as 0.25"),
        (lambda: imaging.simulate(SCENE, 1, patterns="mirrors", max_bytes=99), "max_bytes"),
        (lambda: imaging.inpaint(SCENE, np.ones(SCENE.shape)), "every pixel"),
        (lambda: imaging.from_gradients(np.eye(12), np.ones(12), shape=(12, 3)), r"\(12, 6\)"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ss.InputError, match=message):
        call()
