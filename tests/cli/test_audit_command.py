import json

import numpy as np
import pytest
from scipy.linalg import hadamard

from sparsense.cli import main


@pytest.fixture
def matrix(tmp_path):
    path = tmp_path / "$two_{bases$.npy"
    np.save(path, np.c_[np.eye(16), hadamard(16) / 4])
    return str(path)


def test_json_and_plot(matrix, tmp_path, capsys):
    plot = tmp_path / "audit.svg"
    arguments = ["--json", "--trials", "3", "--max-time", "100", "--plot", str(plot)]
    assert main(["audit", matrix, *arguments]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["coherence"], record["guaranteed_sparsity"]) == (0.25, 2)
    assert record["coherence_bounds"]["kind"] == "exact"
    assert record["success_rate"]["kind"] == "estimate"
    np.testing.assert_allclose(np.load(matrix) @ record["null_vector"], 0, atol=1e-10)
    assert "always recovered up to 2 (proved)" in plot.read_text()


def test_report_in_a_basis(tmp_path, capsys):
    np.savetxt(tmp_path / "rows.csv", hadamard(8)[:4], delimiter=",")
    assert main(["audit", str(tmp_path / "rows.csv"), "--basis", "hadamard", "--trials", "0"]) == 0
    assert "Column 4 and 3 more are zero" in capsys.readouterr().out


def test_bad_input(matrix, tmp_path, capsys):
    np.save(tmp_path / "cube.npy", np.ones((2, 2, 2)))
    assert main(["audit", str(tmp_path / "cube.npy")]) == 2
    assert main(["audit", matrix, "--max-time", "0"]) == 2
    assert "--max-time must be" in capsys.readouterr().err
