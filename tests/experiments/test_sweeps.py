import functools
import shutil
import signal
import sys
import threading
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import sparsense as ss
from sparsense.experiments import phase_diagram, statistics, success_curve
from sparsense.experiments.fingerprint import fingerprint
from sparsense.plot import phase_transition

SMALL = {"n": 30, "sparsity": 3, "measurements": [8, 14], "trials": 4, "workers": 1}


@pytest.fixture(scope="module")
def diagram():
    return phase_diagram(n=100, measurements=[25, 50, 75], trials=12, workers=1)


def test_the_boundary_is_where_theory_puts_it_and_gets_the_trials(diagram):
    edge, table = diagram.boundary, diagram.table
    assert np.abs((edge["sparsity"] - edge["theory"]) / edge["measurements"]).max() < 0.06
    assert ((edge["low"] < edge["sparsity"]) & (edge["sparsity"] < edge["high"])).all()
    undecided = (table["theory"] > 0.001) & (table["theory"] < 0.999)
    assert table["trials"][undecided].sum() > 0.8 * table["trials"].sum()


def test_a_trial_can_be_repeated_by_hand(diagram):
    m, s = diagram.table[np.argmin(abs(diagram.table["rate"] - 0.5))][["measurements", "sparsity"]]
    for k, error in enumerate(diagram.errors(m, s)):
        A, x, y = diagram.problem(m, s, k)
        assert (A.shape, np.count_nonzero(x)) == ((m, 100), s)
        found = ss.basis_pursuit(A, y).x
        assert np.linalg.norm(found - x) / np.linalg.norm(x) == pytest.approx(error, abs=1e-9)


def test_the_intervals_against_scipy_and_a_known_curve():
    low, high = statistics.interval(np.arange(11), np.full(11, 10))
    for k in range(11):
        wilson = stats.binomtest(k, 10).proportion_ci(method="wilson")
        assert (low[k], high[k]) == pytest.approx(wilson)
    rng, values, trials = np.random.default_rng(0), np.arange(70, 131, 6), np.full(11, 15)
    chances = stats.norm.cdf(values, 101, 8)
    fits = np.array(
        [statistics.crossing(values, rng.binomial(15, chances), trials) for _ in range(60)]
    )
    assert 0.88 <= np.mean((fits[:, 1] < 101) & (fits[:, 2] > 101)) < 1
    assert np.mean(fits[:, 2] - fits[:, 1]) < 8
    assert 94 < statistics.crossing(values, 15 * (values >= 100), trials)[0] < 100
    assert np.isnan(statistics.crossing(values, trials, trials)).all()


def test_a_solver_is_told_the_facts_that_it_names():
    seen = []

    def solver(A, y, sparsity, noise_norm, groups=None):
        seen.append((A, y, sparsity, noise_norm, groups))
        return np.full(30, np.nan)

    curve = success_curve(**SMALL, solver=solver, groups=2, noise=0.1, signal="complex")
    A, y, sparsity, noise_norm, groups = seen[0]
    x = success_curve(**SMALL, solver="omp", groups=2, signal="complex").problem(8, 3, 0)[1]
    assert (sparsity, groups, A.dtype.kind, np.count_nonzero(x)) == (3, 2, "c", 6)
    assert np.linalg.norm(y - A @ x) == pytest.approx(noise_norm)
    assert noise_norm == pytest.approx(0.1 * np.linalg.norm(A @ x))
    assert not curve.table["successes"].any()


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "omp", "matrix": "rademacher"},
        {"solver": "homotopy", "signal": "signs"},
        {"matrix": "dct"},
        {"matrix": "ternary"},
        {"matrix": lambda m, n, seed: seed.uniform(-1, 1, (m, n))},
        {"matrix": np.random.default_rng(0).standard_normal((28, 32))},
        {"basis": ss.operators.Wavelet(32, "haar"), "noise": 0.01},
        {"signal": lambda n, sparsity, rng: rng.permutation(n) < sparsity},
    ],
)
def test_any_solver_matrix_and_signal(options):
    curve = success_curve(n=32, sparsity=[2, 26], measurements=26, trials=2, workers=1, **options)
    assert curve.varies == "sparsity"
    assert curve.table["successes"].tolist() == [2, 0]


def test_the_callers_warnings_and_threads_are_left_alone():
    before = list(warnings.filters), warnings.showwarning
    curve = success_curve(**SMALL, solver=functools.partial(ss.basis_pursuit, max_iter=1))
    assert curve.table["trials"].sum() == 8
    assert (list(warnings.filters), warnings.showwarning) == before


def test_a_solve_that_ctrl_c_cut_short_is_not_recorded(tmp_path, request):
    def solver(A, y):
        press = len(y) == 14
        return ss.basis_pursuit(
            A, y, callback=lambda _: press and signal.raise_signal(signal.SIGINT)
        ).x

    # A shell starts a job in the background with this signal ignored.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))
    with pytest.raises(KeyboardInterrupt):
        success_curve(**SMALL, solver=solver, output=tmp_path / "a.jsonl")
    assert len((tmp_path / "a.jsonl").read_text().splitlines()) == 1 + 4


def test_trials_that_cannot_be_sent_stay_in_this_process(monkeypatch):
    monkeypatch.setattr("sparsense.experiments.workers._ALONE_SECONDS", 0)
    options = SMALL | {"solver": lambda A, y, lock=threading.Lock(): np.zeros(30)}  # noqa: B008
    assert success_curve(**options | {"workers": None}).table["trials"].sum() == 8
    with pytest.raises(ss.InputError, match="give workers=1"):
        success_curve(**options | {"workers": 2})


def test_a_file_cut_anywhere_resumes_to_the_same_trials(tmp_path):
    options = {"n": 30, "measurements": [10, 20], "trials": 3, "solver": "omp", "workers": 1}
    whole = phase_diagram(**options, output=(path := tmp_path / "a.jsonl"))
    data = path.read_bytes()
    assert data.count(b"\n") == 1 + whole.table["trials"].sum()
    for size in (0, 40, data.index(b"\n") + 1, len(data) // 2, len(data) - 1):
        path.write_bytes(data[:size])
        assert np.array_equal(phase_diagram(**options, output=path).table, whole.table)
        assert sorted(path.read_bytes().splitlines()) == sorted(data.splitlines())
    more = options | {"trials": 5}
    assert np.array_equal(phase_diagram(**more, output=path).table, phase_diagram(**more).table)
    assert np.array_equal(phase_diagram(**options, output=path).table, whole.table)


def test_version_1_is_read_and_not_run_again(tmp_path):
    path = shutil.copy(Path(__file__).with_name("trials_v1.jsonl"), tmp_path)
    assert success_curve(**SMALL, output=path).errors(8, 3).tolist() == [0.5, np.inf, 0.0, 0.25]


@pytest.mark.parametrize(
    "change",
    [{"n": 31}, {"seed": 1}, {"noise": 0.1}, {"solver": "omp"}, {"matrix": "dct"}, {"sparsity": 4}],
)
def test_other_settings_are_refused(tmp_path, change):
    path = Path(shutil.copy(Path(__file__).with_name("trials_v1.jsonl"), tmp_path))
    before = path.read_bytes()
    with pytest.raises(ss.InputError, match=f"other settings.*{next(iter(change))} was"):
        success_curve(**SMALL | change, output=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda data: b"my notes", "not a file of trials"),
        (lambda data: data.replace(b'"version": 1', b'"version": 2'), "version 2"),
        (lambda data: data.replace(b"0.25", b"0.2.5"), "line 5 of .* is damaged"),
    ],
)
def test_a_foreign_or_damaged_file_is_left_as_it_is(tmp_path, edit, words):
    data = edit(Path(__file__).with_name("trials_v1.jsonl").read_bytes())
    (path := tmp_path / "a.jsonl").write_bytes(data)
    with pytest.raises(ss.InputError, match=words):
        success_curve(**SMALL, output=path)
    assert path.read_bytes() == data


def test_a_full_disk_is_a_clear_error_and_the_run_resumes(tmp_path):
    resource = pytest.importorskip("resource")
    success_curve(**SMALL, output=(path := tmp_path / "a.jsonl"))
    whole, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    path.unlink()
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) - 40, limits[1]))
    try:
        with pytest.raises(ss.InputError, match="cannot write"):
            success_curve(**SMALL, output=path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    success_curve(**SMALL, output=path)
    assert path.read_bytes() == whole


def test_windows_is_asked_for_its_own_lock(tmp_path, monkeypatch):
    locking = mock.Mock(side_effect=[None, PermissionError])
    monkeypatch.setitem(sys.modules, "msvcrt", mock.Mock(locking=locking))
    monkeypatch.setattr("sparsense.experiments.journal.sys", mock.Mock(platform="win32"))
    success_curve(**SMALL, output=(path := tmp_path / "a.jsonl"))
    assert path.read_text().count("\n") == 9
    with pytest.raises(ss.InputError, match="in use"):
        success_curve(**SMALL, output=path)


def test_two_runs_cannot_share_a_file(tmp_path):
    path = tmp_path / "a.jsonl"
    with pytest.raises(ss.InputError, match="in use"):
        success_curve(**SMALL, output=path, solver=lambda A, y: success_curve(**SMALL, output=path))
    assert not path.exists()


def test_functions_are_told_apart_by_their_code_and_what_they_hold():
    def with_penalty(penalty):
        return lambda A, y: ss.lasso(A, y, penalty=penalty)

    different = [
        *map(with_penalty, (1, 2, np.ones(3), np.ones(4))),
        lambda A, y: ss.omp(A, y, sparsity=1),
        lambda A, y: ss.omp(A, y, sparsity=2),
        lambda A, y: ss.htp(A, y, sparsity=2),
        functools.partial(ss.omp, sparsity=1),
        functools.partial(ss.htp, sparsity=1),
        ss.operators.Wavelet(16, "haar"),
        ss.operators.Wavelet(16, "db2"),
    ]
    assert len(set(map(fingerprint, different))) == len(different)
    assert fingerprint(with_penalty(1)) == fingerprint(with_penalty(1))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sparsity": [2, 3]}, "phase_diagram varies both"),
        ({"measurements": []}, "measurements must hold"),
        ({"trials": 10**9}, "give fewer"),
        ({"solver": "magic"}, "choose from"),
        ({"solver": lambda A: A}, r"solver\(A, y\)"),
        ({"solver": lambda A, y: y}, "solver returned shape"),
        ({"matrix": lambda m, n: 0}, r"matrix\(m, n, seed\)"),
        ({"matrix": np.ones((10, 30))}, "only 10 rows"),
        ({"matrix": np.ones((20, 31))}, "must agree"),
        ({"workers": 0}, "workers must be"),
        ({"workers": None, "client": 8786}, "client must be"),
        ({"output": "trials.csv"}, "must end in .jsonl"),
    ],
)
def test_bad_settings_are_named(change, words):
    with pytest.raises(ss.InputError, match=words):
        success_curve(**SMALL | change)


def test_the_figure_holds_the_measured_and_the_theoretical_boundary(diagram):
    axes = phase_transition({"$a_{": diagram}).axes[0]
    edge, m = diagram.boundary, diagram.boundary["measurements"]
    assert np.allclose(axes.containers[0].lines[0].get_ydata().astype(float), edge["sparsity"] / m)
    assert np.interp(0.5, *axes.lines[-1].get_data()) == pytest.approx(0.3857, abs=1e-3)
    assert not axes.get_legend().get_texts()[0].get_parse_math()
    with pytest.raises(ss.InputError, match="all be diagrams"):
        phase_transition({"a": diagram, "b": success_curve(**SMALL)})
