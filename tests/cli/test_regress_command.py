"""``sparsense regress``, as a user runs it."""

import json
import os

import numpy as np
import pytest

import sparsense as ss
from sparsense.cli import main

X = np.random.default_rng(0).standard_normal((30, 4))
Y = 1 + 3 * X[:, 1] + 0.01 * X[:, 3]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    columns = {"a": X[:, 0], "=b\x1b": X[:, 1], "batch": list("pqr") * 10, "out": Y}
    ss.io.save("t.xlsx", columns)
    ss.io.save("t.mat", {"genes": X[:, :3], "Y": Y})
    ss.io.save("t.npy", np.c_[X[:, :3], Y])
    ss.io.save("X.csv", X[:, :3])
    ss.io.save("y.csv", Y)

    def call(line):
        return main(["regress", "--folds", "3", *line.split(" ")]), *capsys.readouterr()

    return call


@pytest.mark.parametrize(
    "line",
    [
        "t.xlsx --target out --folds batch",
        "t.xlsx --target 4 --ignore batch,a",
        "t.mat",
        "t.mat:genes --target Y",
        "t.npy --target 4",
        "X.csv --target y.csv",
    ],
)
def test_ways_to_name_the_target(run, line):
    code, out, err = run(f"{line} --json --penalty 1 --refit 1")
    record = json.loads(out)
    assert (code, err, record["folds"]) == (0, "", 3)
    np.testing.assert_allclose([record["intercept"], *record["coefficients"]], [1, 3], atol=0.01)


def test_the_report_and_its_files(run):
    code, out, _ = run("t.xlsx --target out --sparsity 1 -o c.csv --plot p.svg")
    assert (code, "\x1b" in out, "1 of 5 columns" in out) == (0, False, True)
    np.testing.assert_allclose(ss.io.load("c.csv:coefficient"), [1, 3], atol=0.01)
    assert os.path.getsize("p.svg")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("t.xlsx", "--target: one of a,"),
        ("t.xlsx --target Out", "nearest are 'out'"),
        ("t.npy --target 0", "numbered from 1 to 4"),
        ("t.npy --target 4 --folds site", "must be a count"),
        ("X.csv --target y.csv -o y.csv", "it is an input"),
        ("t.mat --on-missing guess", "mean, drop, refuse"),
    ],
)
def test_an_error_is_one_line(run, line, message):
    code, out, err = run(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
