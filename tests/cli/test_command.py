"""The command, as a user runs it."""

import json
import os
import runpy
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import sparsense as ss
from sparsense.cli import main

A = np.random.default_rng(0).standard_normal((40, 64))
X = np.zeros(64)
X[[3, 17, 50]] = 2, 1, 1.5
Y = A @ X


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ss.io.save("A.npy", A)
    ss.io.save("y.csv", Y)
    savemat("both.mat", {"A": sparse.csc_array(A), "y": Y, "x": X})

    def call(line):
        code = main(line.split(" ") if line else [])
        return code, *capsys.readouterr()

    return call


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("files", ["A.npy y.csv", "both.mat", "both.mat:A both.mat:y"])
def test_recover_then_verify(run, files):
    code, out, err = run(f"recover {files} -o r.npz")
    assert (code, err) == (0, "")
    assert "x[3] = 2, x[50] = 1.5" in out
    np.testing.assert_allclose(ss.io.load("r.npz").x, X, atol=1e-6)
    for answer in ("r.npz", "both.mat"):
        code, out, _ = run(f"verify {files} {answer}")
        assert code == 0
        assert out.startswith("optimal        yes")


@pytest.mark.parametrize("suffix", [".h5", ".mtx", ".cfl", ".xlsx", ".tsv", ".tif", ".png"])
def test_every_format_serves_both_commands(run, suffix):
    pixels = np.rint(20 * A + 128)
    ss.io.save(f"P{suffix}", pixels)
    ss.io.save(f"m{suffix}", 2 * pixels @ X[:, None])
    answer = "x.npy" if suffix == ".png" else f"x{suffix}"
    assert run(f"recover P{suffix} m{suffix} --noise-norm 0 -o {answer}")[0] == 0
    np.testing.assert_allclose(
        np.ravel(ss.io.load(answer + ":x" * (suffix == ".h5"))), 2 * X, atol=1e-2
    )
    assert run(f"verify P{suffix} m{suffix} {answer}")[0] == 0


def test_sound_sheets_structs_and_julia(run):
    ss.io.save("y.wav", ss.io.Audio(Y, 8000, encoding="float64"))
    savemat("s.mat", {"problem": {"A": A, "y": Y, "x": X}})
    ss.io.save("j.h5", {"A": A.T, "b": Y})
    os.rename("j.h5", "j.jld2")
    for files in ("A.npy y.wav", "s.mat", "j.jld2"):
        assert "x[3] = 2, x[50] = 1.5" in run(f"recover {files} --noise-norm 0")[1]
    assert run("recover A.npy y.wav --penalty 1 --basis dct --shape 4x16 -o x.png")[0] == 0
    assert ss.io.load("x.png").shape == (4, 16)


@pytest.mark.parametrize(
    "options",
    [
        "--noise-norm 0.1",
        "--sparsity 3 --seed 1",
        "--penalty 0.1 --nonnegative --tol 1e-8",
        "--radius 2 --groups 4",
        "--penalty 1 --weights w.mat --groups w.mat",
        "--penalty 1 --basis dct --shape 8x8",
        "--penalty 1 --basis fourier",
        "--penalty 1 --basis Haar --shape 4,16",
        "--penalty 1 --basis D.npy",
    ],
)
def test_options_reach_the_saved_program(run, options):
    savemat("w.mat", {"w": 1 + np.arange(64) // 2})
    ss.io.save("D.npy", np.tri(64))
    code, out, _ = run(f"recover both.mat {options} -o r.npz --json")
    assert code == 0
    record, saved = strict(out), ss.io.load("r.npz")
    assert record["support"] == saved.support.tolist()
    assert record["program"]["weighted"] == ("--weights" in options) or "--penalty" not in options
    assert (saved.program.basis is not None) == ("--basis" in options)
    code, out, _ = run("verify both.mat r.npz --json")
    assert (code, strict(out)["optimal"]) == (0, True)


def test_a_batch_and_unusual_names(run):
    np.savez("b.npz", A=A, Y=np.stack([Y, -Y], axis=1))
    assert len(strict(run("recover b.npz --penalty 1 --json -o r.mat")[1])["members"]) == 2
    assert len(strict(run("verify b.npz r.mat --penalty 1 --json")[1])["members"]) == 2
    np.savez("two.npz", data=Y, design=A)
    assert run("recover two.npz --penalty 1")[0] == 0


def test_a_wrong_answer_exits_with_1(run):
    ss.io.save("x.csv", 2 * X)
    code, out, _ = run("verify both.mat x.csv --json")
    assert (code, strict(out)["feasible"], strict(out)["gap"]) == (1, False, None)


@pytest.mark.parametrize(
    ("limit", "status"), [("--max-time 0", "time_limit"), ("--max-iter 0", "iteration_limit")]
)
@pytest.mark.parametrize("program", ["", " --penalty 0.01"])
def test_a_limit_saves_the_best_point(run, limit, status, program):
    code, out, err = run(f"recover both.mat {limit}{program} -o r.npz --json")
    assert (code, strict(out)["status"], ss.io.load("r.npz").status) == (1, status, status)
    assert all(line.startswith("warning: ") for line in err.splitlines())
    assert len(strict(out)["warnings"]) == len(err.splitlines()) > 0


def test_ctrl_c_saves_the_best_point(run, monkeypatch):
    def press(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(ss, "lasso", partial(ss.lasso, callback=press))
    assert run("recover both.mat --penalty 0.01 -o r.npz")[0] == 130
    assert ss.io.load("r.npz").status == "interrupted"
    monkeypatch.setattr(ss.io, "load", press)
    assert run("recover both.mat") == (130, "", "error: interrupted\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("recover", "Missing argument"),
        ("nonsense", "No such command"),
        ("recover both.mat --tol x", "--tol"),
        ("recover none.npy y.csv", "no such file"),
        ("recover A.npy", "is one array"),
        ("recover y.csv A.npy --penalty 1 --radius 1", "only one of --penalty and --radius"),
        ("recover A.npy both.mat:x", "a row for each row of A"),
        ("recover many.npz", "p (40×64), q (40), r (40)"),
        ("recover both.mat --noise-norm -1", "--noise-norm must be"),
        ("recover both.mat --basis nope", "--basis nope"),
        ("recover both.mat --basis dct --shape 3x3", "9 entries"),
        ("recover both.mat --basis dct --shape axb", "like 64x48"),
        ("recover both.mat --shape 8x8", "--shape goes with"),
        ("recover both.mat --basis dct --shape 4x4x4 -o x.csv", "3 axes"),
        ("recover both.mat --max-bytes 10", "raise --max-bytes"),
        ("recover A.npy y.csv -o ./y.csv", "it is an input"),
        ("recover both.mat:A y.csv -o both.mat", "it is an input"),
        ("recover A.npy words.csv", "line 2, column 2: 'k' is not a number"),
        ("recover A.npy gap.csv", "missing value in row 2"),
        ("recover both.mat -o no/r.npz", "no folder"),
        ("recover both.mat -o r.npz --plot p.gif", "must end in"),
        ("recover [red]\x1b[2J\n.npy", r"[red]\x1b[2J\n.npy"),
        ("verify both.mat", "give 3 files"),
        ("verify both.mat y.csv", "answer has shape"),
        ("demo -o no/d.png", "no folder"),
        ("demo --seed -1", "seed must be"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(run, line, message):
    np.savez("many.npz", p=A, q=Y, r=Y)
    ss.io.save("words.csv", {"y": Y, "site": ["k"] * 40})
    ss.io.save("gap.csv", [1, np.nan])
    before = {name: os.stat(name).st_mtime_ns for name in os.listdir()}
    code, out, err = run(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert {name: os.stat(name).st_mtime_ns for name in os.listdir()} == before


def test_an_infeasible_program_exits_with_3(run):
    np.savez("i.npz", A=[[1, 0, 0.5], [1, 0, 0.5], [0, 1, 0.5]], y=[1, 3, 0])
    code, _, err = run("recover i.npz --noise-norm 1 -o r.npz")
    assert (code, os.path.exists("r.npz")) == (3, False)
    assert "1.414" in err


def test_a_figure_under_an_awkward_name(run):
    ss.io.save("$^$[b].csv", Y)
    code, out, _ = run("recover A.npy $^$[b].csv --penalty 1 --plot [b]p.svg")
    assert code == 0
    assert "[b]p.svg" in out
    assert os.path.getsize("[b]p.svg")


def test_help_and_version(run):
    assert run("--version") == (0, f"sparsense {ss.__version__}\n", "")
    for line in ("", "recover --help", "verify -h", "demo --help"):
        code, out, _ = run(line)
        assert code == 0
        assert "Usage" in out


def test_the_demo_beats_least_squares(run, monkeypatch):
    monkeypatch.setattr("sparsense.solvers.choice.validation._ENOUGH_HELD_OUT", 30)  # One fold.
    code, out, err = run("demo --json")
    assert (code, err) == (0, "")
    for signal in strict(out)["signals"]:
        assert signal["recovery_error"] < 0.6 * signal["least_squares_error"]
    assert os.path.getsize("sparsense-demo.png")


def test_the_module_runs(monkeypatch):
    monkeypatch.setattr("sys.argv", ["sparsense", "recover"])
    with pytest.raises(SystemExit, match="2"):
        runpy.run_module("sparsense", run_name="__main__")
