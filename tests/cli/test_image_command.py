import json

import numpy as np
import pytest
from scipy.io import savemat

import sparsense as ss
from sparsense.cli import main

SCENE = np.zeros((16, 16), np.uint8)
SCENE[2:9, 3:9], SCENE[6:13, 7:14] = 200, 90


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ss.io.save("scene.png", SCENE)

    def command(line):
        code = main(["image", *line.split()])
        return code, *capsys.readouterr()

    return command


def test_simulation_saves_the_picture_and_the_figure(run):
    code, out, _ = run("scene.png --rate 0.5 -o out.png --plot figure.png --json")
    report = json.loads(out)
    assert (code, report["readings"]) == (0, 128)
    assert report["psnr"] > 45 > 20 > report["naive_psnr"]
    assert np.abs(ss.io.load("out.png") - SCENE.astype(int)).max() <= 1
    assert ss.io.load("figure.png").shape[1] > 1000


def test_transparent_and_marked_pixels_are_filled(run):
    opacity, marks = np.full(SCENE.shape, 255, np.uint8), np.zeros_like(SCENE)
    opacity[4, 4:6], marks[10:12, 10] = 0, 255
    ss.io.save("holes.png", np.dstack([SCENE * (opacity > marks), opacity]))
    ss.io.save("marks.png", marks)
    assert run("holes.png --missing marks.png -o out.png")[0] == 0
    np.testing.assert_array_equal(ss.io.load("out.png"), SCENE)


def test_named_patterns_with_tables_from_matlab(run):
    rng = np.random.default_rng(0)
    rows, places = rng.permutation(256), rng.permutation(256).reshape(16, 16)
    readings = ss.imaging.stone_patterns(16, rows, pixel_order=places)(SCENE) + 1e4
    savemat("order.mat", {"order": {"rows": rows + 1, "pixels": places.ravel("F") + 1}})
    np.savetxt("readings.csv", readings)
    tables = "--rows order.mat:order.rows --pixel-order order.mat:order.pixels"
    code, out, _ = run(f"stone readings.csv {tables} --first 140 --penalty 1 -o out.npy")
    assert code == 0
    assert "140, 54.7% of the pixels" in out
    np.testing.assert_allclose(np.load("out.npy"), SCENE, atol=2)


@pytest.mark.parametrize("where", ["--shape 16x16", "--block-rows r.npy --block-columns c.npy"])
def test_blocks_from_matlab(run, where):
    patterns = np.random.default_rng(0).standard_normal((44, 64))
    places = [(0, 0), (0, 1), (1, 0), (1, 1)]
    blocks = [SCENE[8 * r : 8 * r + 8, 8 * c : 8 * c + 8].ravel("F") for r, c in places]
    savemat("phi.mat", {"phi": patterns})
    np.save("y.npy", blocks @ patterns.T)
    np.save("r.npy", [1, 1, 2, 2])
    np.save("c.npy", [1, 2, 1, 2])
    assert run(f"phi.mat y.npy {where} --noise-norm 0 -o out.npy")[0] == 0
    np.testing.assert_allclose(np.load("out.npy"), SCENE, atol=2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("scene.png", "no pixel is missing"),
        ("scene.png --noise 0.1", "--noise needs --rate"),
        ("scene.png --rate 0.5 --first 3", "--first needs both"),
        ("scene.png --rate 0.5 -o scene.png", "it is an input"),
        ("hadamard", "give the file of readings"),
        ("hadamard timed.npy --shape 8x8", "column 1 of timed.npy only rises"),
        ("hadamard y.npy", "need the picture's --shape"),
        ("hadamard y.npy --shape 4x4 --rows y.npy", "give --count-from"),
        ("hadamard y.npy --shape 4x4 --first 9", "from 1 to 3"),
        ("hadamard y.npy --shape 99999x99999 --order F", "above the limit"),
    ],
)
def test_bad_use_is_one_line(run, line, message):
    np.save("y.npy", [3, 5, 9])
    np.save("timed.npy", np.column_stack([np.arange(20), np.ones(20)]))
    code, _, err = run(line)
    assert code == 2
    assert message in err
    assert err.count("\n") == 1
