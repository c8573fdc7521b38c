"""Each reproduction, run with --quick, shows what its figure in the manual shows."""

import importlib
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def reproduce(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")

    def run(name, output="figure.svg"):
        main = importlib.import_module(f"reproduce_{name}").main
        findings = main([str(tmp_path / output), "--quick"])
        assert b"<svg" in (tmp_path / output).read_bytes()
        return findings

    return run


def test_the_transition_lies_at_the_theory_for_all_signals_and_matrices(reproduce):
    misses = reproduce("phase_transition")
    assert len(misses) == 6
    assert np.abs(list(misses.values())).max() < 0.08


def test_l1_needs_the_fewest_measurements_for_signs_but_loses_its_lead_on_normal_values(reproduce):
    measurements, sparsity = reproduce("algorithms")
    assert measurements["basis_pursuit"] < 0.85 * measurements["htp"]
    assert sparsity["htp"] > 0.95 * sparsity["basis_pursuit"] > 3 * sparsity["thresholding"]


def test_gaussian_matrices_stay_well_inside_their_bounds(reproduce):
    found = reproduce("isometry")
    seen, exact, bound = found["concentration"]
    np.testing.assert_allclose(seen, exact, atol=0.04)
    assert (seen <= bound).all()
    assert found["singular values"].max() <= 0.05
    lower, upper, bound = found["isometry"]
    assert (2 * upper < bound).all()
    assert (np.diff(lower) < 0).all()


def test_the_error_is_proportional_to_the_noise_and_to_the_tail(reproduce):
    found = reproduce("stability")
    for ratios in found["told"], found["untold"]:
        assert ratios.max() < min(1.5 * ratios.min(), found["bound"])
    assert found["errors"][0] > 100 * found["errors"][-1]
    assert (0.2 * found["tails"] < found["errors"]).all()
    assert (found["errors"] < found["tails"]).all()


def test_the_chirp_is_ahead_of_a_real_gaussian_matrix_and_near_a_complex_one(reproduce):
    edge = reproduce("chirp")
    assert edge["chirp"] == pytest.approx(edge["complex Gaussian"], rel=0.4)
    assert edge["chirp, x known to be real"] > 1.5 * edge["chirp"] > 1.8 * edge["real Gaussian"]


def test_both_matrices_do_alike_in_both_dictionaries(reproduce):
    found = reproduce("dictionaries")
    assert len(found) == 2
    for edge in found.values():
        assert edge["chirp"] == pytest.approx(edge["complex Gaussian"], rel=0.3)


def test_sparse_gradients_come_back_in_any_dictionary_and_a_photograph_does_not(reproduce):
    shapes, photograph = reproduce("gradients").values()
    assert shapes.pop("least energy") < 25 < 40 < min(shapes.values())
    assert max(photograph.values()) < 30


def test_a_bad_output_is_refused_before_the_work(reproduce, capsys):
    with pytest.raises(SystemExit):
        reproduce("chirp", "missing/figure.png")
    assert "folder that exists" in capsys.readouterr().err
