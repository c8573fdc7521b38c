"""``sparsense matrix``, as a user runs it."""

import json

import numpy as np
import pytest

import sparsense as ss
from sparsense.cli import main


@pytest.fixture
def matrix(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("words.csv", [[0, 1, 1], [1, 1, 0]], fmt="%d", delimiter=",")
    return lambda line: (main(["matrix", *line.split()]), *capsys.readouterr())


@pytest.mark.parametrize(
    ("line", "build"),
    [
        ("gaussian 4 9 --seed 2 --dtype F -o A.npy", lambda s: s.gaussian(4, 9, seed=2, dtype="F")),
        ("expander 9 20 --set degree=2 -o A.npz", lambda s: s.expander(9, 20, degree=2)),
        ("devore 9 -o A.csv", lambda s: s.devore(9)),
        (
            "dct 3 8 --set random-signs=true -o A.mat",
            lambda s: s.partial_dct(3, 8, random_signs=True),
        ),
        ("disjunct 100 --set sparsity=2 -o A.mtx", lambda s: s.disjunct(100, sparsity=2)),
        (
            "difference-set 7 --set members=1,2,4 -o A.npy",
            lambda s: s.difference_set_frame([1, 2, 4], 7),
        ),
        (
            "binary-code --set words=words.csv -o A.npy",
            lambda s: s.binary_code([[0, 1, 1], [1, 1, 0]]),
        ),
    ],
)
def test_the_saved_matrix_is_the_library_s(matrix, line, build):
    code, out, err = matrix(f"{line} --json")
    assert (code, err) == (0, "")
    saved, expected = ss.io.load(line.split()[-1]), ss.operators.as_operator(build(ss.sensing))
    saved = saved.toarray() if hasattr(saved, "toarray") else np.asarray(saved)
    np.testing.assert_allclose(saved, expected.to_dense(), rtol=1e-14)
    assert json.loads(out)["shape"] == list(saved.shape)


def test_the_list_of_families(matrix):
    assert set(json.loads(matrix("--json")[1])) > set(ss.sensing.FAMILIES)
    assert "kerdock" in matrix("")[1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("alltop 8", "7 and 11"),
        ("gaussian", "give the size"),
        ("gaussian 5", "needs n"),
        ("gaussian 5 6 --set degree=2", "no option"),
        ("expander 5 6 --set degree", "NAME=VALUE"),
        ("fourier 4 8 --dtype float32", "dtype"),
        ("disjunct 100", "sparsity"),
        ("dct 100 1000 --max-bytes 1000 -o A.npy", "--max-bytes"),
        ("binary-code --set words=words.csv -o words.csv", "is an input"),
    ],
)
def test_one_line_for_each_mistake(matrix, line, words):
    code, out, err = matrix(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert words in err
