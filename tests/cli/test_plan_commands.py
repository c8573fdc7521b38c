import json

import numpy as np
import pytest

import sparsense as ss
from sparsense.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_plan_prints_the_answer_first(run):
    code, out, _ = run("plan -n 10000 -s 100")
    assert (code, out.split()[:2]) == (0, ["measurements", "655,"])
    record = json.loads(run("plan --shape 30x40 -m 500 --noise 0.01 --json")[1])
    wanted = ss.plan(shape=(30, 40), measurements=500, noise=0.01)
    assert (record["sparsity"], record["error"]) == (wanted.sparsity, wanted.error)


def test_plan_measures_samples_from_a_file(run):
    samples = ss.operators.DCT(32).H(np.eye(32)[:, 3:6])
    np.savetxt("samples.csv", samples, delimiter=",")
    out = run("plan --samples samples.csv --basis dct --chance 0.7 --workers 1 --json")[1]
    wanted = ss.plan(samples=samples, basis=ss.operators.DCT(32).H, chance=0.7, workers=1)
    assert json.loads(out)["measurements"] == wanted.measurements < 12


def test_phase_writes_trials_table_and_figure(run, tmp_path):
    line = "phase -n 30 -m 10:20:10 --method omp --trials 3 --workers 1 -o t.jsonl"
    code, out, _ = run(f"{line} --table t.csv --plot t.svg --json")
    wanted = ss.experiments.phase_diagram(
        n=30, measurements=[10, 20], solver="omp", trials=3, workers=1
    )
    assert code == 0
    assert [row["rate"] for row in json.loads(out)["table"]] == wanted.table["rate"].tolist()
    assert ss.io.load("t.csv")["successes"].tolist() == wanted.table["successes"].tolist()
    assert "<svg" in (tmp_path / "t.svg").read_text()
    assert str(wanted) in run(line)[1]
    assert "seed was 0, not 1" in run(f"{line} --seed 1")[2]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("plan -n 10 -s 11", "sparsity is 11"),
        ("plan -n 10 -s 2 --chance 1", "chance must lie below 1"),
        ("plan -n 10 -s 2 --plot a.png", "add --trials"),
        ("plan --basis dct -s 2", "needs --length"),
        ("phase", "length of the signal"),
        ("phase -n 30 -m 1:9:0", "must look like"),
        ("phase -n 30 -m 1:999999999999", "must hold 1 to"),
        ("phase -n 30 --matrix gausian", "did you mean gaussian"),
        ("phase -n 30 -o missing/t.jsonl", "cannot write"),
    ],
)
def test_bad_flags(run, line, words):
    code, _, err = run(line)
    assert code == 2
    assert words in err
