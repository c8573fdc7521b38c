import pickle
import tracemalloc

import numpy as np
import pytest

import sparsense as ss
from sparsense.cli import main
from sparsense.operators import as_operator, streamed
from sparsense.solvers.common import streamed_storage

M, N = 120, 3000
rng = np.random.default_rng(0)
A = rng.standard_normal((M, N))
X = rng.permutation(rng.uniform(1, 2, N) * (np.arange(N) < 6))
Y, NOISE = A @ X, 0.1 * rng.standard_normal(M)


@pytest.fixture(autouse=True)
def _small_limits(monkeypatch):
    monkeypatch.setattr(streamed, "MAPPED_FROM", 0)
    monkeypatch.setattr(streamed, "_BLOCK_BYTES", 2**17)
    monkeypatch.setattr(streamed_storage, "_LEAST_BYTES", 0)


@pytest.fixture
def mapped(tmp_path):
    def write(matrix, mode="r"):
        np.save(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.npy", matrix)
        return np.load(path, mmap_mode=mode)

    return write


@pytest.fixture
def passes(monkeypatch):
    count, blocks = [], streamed.Mapped._blocks
    monkeypatch.setattr(streamed.Mapped, "_blocks", lambda *a: count.append(1) or blocks(*a))
    return count


def test_a_lasso_is_proved_in_a_few_passes_and_little_memory(mapped, passes):
    matrix, y, penalty = mapped(A), Y + NOISE, 5.0
    ss.lasso(matrix, y, penalty=penalty)
    passes.clear()
    tracemalloc.start()
    result = ss.lasso(matrix, y, penalty=penalty)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    h, x = result.dual, result.x
    objective = 0.5 * np.sum((A @ x - y) ** 2) + penalty * np.abs(x).sum()
    assert np.abs(A.T @ h).max() <= penalty
    assert objective - (y @ h - 0.5 * h @ h) <= 1e-6 * objective
    assert len(passes) == result.matvecs + 1 <= 12
    assert peak < A.nbytes / 4


CALLS = {
    "exact": lambda A: ss.basis_pursuit(A, Y),
    "noise norm": lambda A: ss.basis_pursuit(A, Y + NOISE, noise_norm=np.linalg.norm(NOISE)),
    "nonnegative": lambda A: ss.basis_pursuit(A, Y, nonnegative=True),
    "radius": lambda A: ss.lasso(A, Y + NOISE, radius=6),
    "groups": lambda A: ss.lasso(A, Y, penalty=40, groups=2),
    "free unknowns": lambda A: ss.lasso(A, Y, penalty=9, weights=np.arange(N) > 2),
    "complex": lambda A: ss.lasso(A, Y * (1 + 2j), penalty=30),
    "start": lambda A: ss.basis_pursuit(A, Y, x0=np.roll(X, 1)),
    "batch": lambda A: ss.lasso(A, np.stack([Y, NOISE], 1), penalty=9),
    "path": lambda A: ss.lasso_path(A, Y, count=4, min_ratio=0.1),
    "recover": lambda A: ss.recover(A, Y),
}


@pytest.mark.parametrize("name", CALLS)
def test_each_program_gives_the_answer_in_memory(mapped, passes, name):
    found, wanted = CALLS[name](mapped(A)), CALLS[name](A)
    assert (found.status, found.method) == ("optimal", "working set")
    assert np.allclose(found.x, wanted.x, atol=1e-3)
    assert len(passes) <= 20


@pytest.mark.parametrize("kind", ["F", "f4", ">f8", "i2", "c16", "slice", "dask", "dask c8"])
def test_any_type_and_layout(mapped, kind):
    dtype = {"F": "f8", "slice": "f8", "dask": "i2", "dask c8": "c8"}.get(kind, kind)
    matrix = 50 * (A + 1j * A[::-1] if "c" in dtype else A)[:, :600]
    matrix = matrix.astype(dtype, order="F" if kind == "F" else "C")
    if "dask" in kind:
        large = pytest.importorskip("dask.array").from_array(matrix, chunks=(70, 250))
    else:
        large = mapped(matrix)
    if kind == "slice":
        large, matrix = np.asarray(large)[3:, ::-2], matrix[3:, ::-2]
    operator, y = as_operator(large), matrix[:, 5] - matrix[:, 270]
    assert operator.out_of_core
    assert np.array_equal(operator.columns([270, 5, 270]), matrix[:, [270, 5, 270]])
    result = ss.basis_pursuit(large, y)
    assert result.support.tolist() == [5, 270]
    assert result.x.dtype == ss.basis_pursuit(matrix, y).x.dtype
    assert ss.verify(matrix, y, result).optimal
    if "dask" not in kind:
        assert len(sent := pickle.dumps(operator)) < 1000
        assert np.allclose(pickle.loads(sent).H(y), operator.H(y))


def test_in_a_basis(mapped):
    basis = ss.operators.DCT(N).H
    result = ss.basis_pursuit(mapped(A), A @ basis(X), basis=basis)
    assert result.method == "working set"
    assert np.allclose(result.x, X)


def test_an_answer_too_dense_to_hold_is_found_by_products(mapped):
    y = A[:40, :300] @ X[:300] + NOISE[:40]
    result = ss.lasso(mapped(A[:40, :300]), y, penalty=0.5)
    assert result.method.startswith("working set+")
    assert ss.verify(A[:40, :300], y, result).optimal


def test_faults_and_limits(mapped, monkeypatch):
    changed = mapped(A, "c")
    changed[100, 2900] = np.nan
    with pytest.raises(ss.InputError, match=r"A\[100, 2900\] is NaN"):
        ss.lasso(changed, Y, penalty=1)
    with pytest.warns(ss.ConvergenceWarning):
        assert ss.basis_pursuit(mapped(A), Y, max_iter=1).status == "iteration_limit"
    monkeypatch.setattr(streamed_storage, "_LEAST_BYTES", 10**6)
    with pytest.raises(ss.InfeasibleError) as caught:
        ss.basis_pursuit(mapped(A[:, :50]), Y)
    assert caught.value.least_noise_norm == pytest.approx(
        np.linalg.lstsq(A[:, :50], Y)[1][0] ** 0.5
    )


def test_the_command_maps_a_large_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sparsense.cli.scaling.MAPPED_FROM", 0)
    np.save("A.npy", A)
    np.save("y.npy", Y)
    words = ["recover", "A.npy", "y.npy", "--max-bytes", "100000", "-o"]
    assert main([*words, "x.npy"]) == 0
    assert "working set" in capsys.readouterr().out
    assert np.allclose(np.load("x.npy"), X)
    assert main([*words, "A.npy"]) == 2
    with open("A.npy", "r+b") as file:
        file.truncate(10**6)
    assert main([*words, "x.npy"]) == 2
    assert "cannot read A.npy" in capsys.readouterr().err
