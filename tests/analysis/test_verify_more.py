"""`verify`, saved results and the command, for the further convex programs."""

import json
from dataclasses import replace

import numpy as np
import pytest
from more_oracles import NAMES, more_case, solve
from oracles import case_b

import sparsense as ss
from sparsense.cli import main
from sparsense.operators import DCT

B, X0, D = case_b()
Y = B @ X0 + 0.01 * np.cos(np.arange(64) ** 2)
CASES = {
    "dantzig": (B, Y, {"bound": 0.1}),
    "sqrt_lasso": (B, Y, {"penalty": 0.4}),
    "squared_l1": (B, Y, {"penalty": 0.02}),
    "nnls": (B[:, :80:2], Y, {}),
    "joint_sparsity": (B, np.column_stack([Y, B @ np.abs(X0)]), {"penalty": 0.1}),
}


@pytest.mark.parametrize("name", NAMES)
def test_results_and_plain_vectors(name):
    A, y, options = CASES[name]
    result = solve(name, A, y, options)
    check = ss.verify(A, y, result)
    assert (check.reason, check.unique) == ("its dual vector proves it", True)
    assert str(check.program) == str(result.program)
    assert check.objective == pytest.approx(result.objective)
    assert check.dual.shape == result.dual.shape
    assert ss.verify(A, y, result.x, program=name, **options).optimal
    for factor in (0.9, 1.02):
        assert not ss.verify(A, y, replace(result, x=factor * result.x)).optimal


@pytest.mark.parametrize("name", NAMES)
def test_hard_cases(name):
    for seed in range(5):
        _, A, y, options = more_case(name, seed, (6, 12))
        check = ss.verify(A, y, solve(name, A, y, options))
        assert check.optimal
        assert "found" not in check.reason


@pytest.mark.parametrize("name", ["dantzig", "sqrt_lasso", "squared_l1", "joint_sparsity"])
def test_a_repeated_column_is_never_unique(name):
    A, y, options = CASES[name]
    A = np.column_stack([A, A[:, 3]])
    unique = ss.verify(A, y, solve(name, A, y, options)).unique
    assert unique is (None if name == "dantzig" else False)


def test_solutions_of_the_square_root_lasso_need_not_share_their_image():
    # Every x from 0 to 2 costs 2.
    for x in (0.0, 1.0, 2.0):
        check = ss.verify([[1.0]], [2.0], [x], program="sqrt_lasso", penalty=1)
        assert check.optimal
        assert not check.unique
    assert ss.verify([[1.0]], [2.0], [2.0], program="sqrt_lasso", penalty=0.5).unique


def test_a_level_beside_a_result_keeps_its_program_if_it_can():
    result = solve("sqrt_lasso", *CASES["sqrt_lasso"])
    assert ss.verify(B, Y, result, penalty=0.4).optimal
    assert not ss.verify(B, Y, result, program="lasso", penalty=0.4).optimal
    assert "above the bound 0.001" in ss.verify(B, Y, result, bound=1e-3).reason
    for wrong, message in [("ridge", "choose from"), ("dantzig", "needs bound"), (3, "a name")]:
        with pytest.raises(ss.InputError, match=message):
            ss.verify(B, Y, result, program=wrong)


@pytest.mark.parametrize("name", NAMES)
def test_a_saved_batch_in_a_basis(tmp_path, name):
    A, y, options = CASES[name]
    y = np.stack([y, 2 * y], axis=-1)
    result = solve(name, A, y, options, basis=DCT(A.shape[1]).H)
    ss.io.save(tmp_path / "r.npz", result)
    loaded = ss.io.load(tmp_path / "r.npz")
    assert str(loaded) == str(result)
    assert ss.verify(A, y, loaded).reason == "its dual vector proves it"


@pytest.mark.parametrize(
    ("name", "flags"),
    [("dantzig", "--bound 0.1"), ("joint_sparsity", "--program joint-sparsity --penalty 0.1")],
)
def test_the_command(tmp_path, name, flags, monkeypatch, capsys):
    A, y, options = CASES[name]
    for file, array in {"A": A, "y": y, "x": solve(name, A, y, options).x}.items():
        np.save(tmp_path / file, array)
    monkeypatch.chdir(tmp_path)
    assert main(["verify", "A.npy", "y.npy", "x.npy", "--json", *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)["program"]["name"] == name
