"""``sparsense recover --method`` reaches every solver."""

import json

import numpy as np
import pytest
from oracles import gaussian_problem

import sparsense as ss
from sparsense.cli import main
from sparsense.cli.methods import NAMES

NEEDS = dict.fromkeys(["cosamp", "subspace_pursuit", "thresholding", "iht", "htp"], "--sparsity 2")
NEEDS |= {"lasso": "--penalty 1e-6", "squared_l1": "--penalty 1e-7", "dantzig": "--bound 1e-6"}
NEEDS |= {"joint_sparsity": "--noise-norm 0", "irls_lp": "--p 0.3", "sqrt_lasso": "--penalty 0.01"}
NEEDS |= {"romp": "--sparsity 2"}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = np.zeros(80)
    x[[3, 17]] = 2, 1.5
    matrices = {"real": gaussian_problem(50, 80, 1)[0], "dft": np.fft.fft(np.eye(80))[:6]}
    for name, A in matrices.items():
        np.savez(name, A=A, y=A @ x)
    np.savez("column", A=matrices["real"], y=matrices["real"] @ np.c_[x, x])
    return x


@pytest.mark.parametrize("name", NAMES)
def test_each_name_recovers_the_signal(files, name, capsys):
    data = {"prony": "dft.npz", "joint_sparsity": "column.npz"}.get(name, "real.npz")
    flags = f"--method {name.replace('_', '-')} {NEEDS.get(name, '')} --json -o answer.npz"
    assert main(["recover", data, *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)["converged"]
    np.testing.assert_allclose(ss.io.load("answer.npz").x.reshape(80, -1)[:, 0], files, atol=1e-4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method magic", "choose from auto"),
        ("--method cosamp", "needs --sparsity"),
        ("--method omp --nonnegative", "does not take --nonnegative"),
        ("--method fista --sparsity 3", "omp"),
        ("--p 0.5", "irls_lp"),
        ("--method lasso", "penalty or a radius"),
    ],
)
def test_flags_that_do_not_fit_are_explained(files, flags, message, capsys):
    assert main(["recover", "real.npz", *flags.split()]) == 2
    assert message in capsys.readouterr().err
