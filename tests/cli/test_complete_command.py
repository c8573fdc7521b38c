import json
from importlib import import_module

import numpy as np
import pytest

import sparsense as ss
from sparsense.cli.app import main

GRID = "city,jan,feb,mar\nOslo,1,2,\n=Bern,2,,6\nZürich,3,6,9\nAthens,,8,12\n"
LIST = "when,user,film,stars\n" + "".join(
    f"{7 * i + j},u{i},{10 * j},{i * j}\n" for i in range(1, 5) for j in range(1, 5) if i != j
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.csv").write_text(GRID, "utf-8")
    (tmp_path / "list.csv").write_text(LIST, "utf-8")
    (tmp_path / "ask.csv").write_text("film,user,stars\n20,u2,4\n30,u3,11\n")
    return tmp_path


def run(line, capsys):
    assert main(["complete", *line.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_labelled_grid_keeps_its_order_and_labels(capsys):
    assert run("grid.csv -o out.csv --keep-known --plot out.svg", capsys)["rank"] == 1
    table = ss.io.load("out.csv")
    assert table.names == ("city", "jan", "feb", "mar")
    assert table["city"].tolist() == ["Oslo", "=Bern", "Zürich", "Athens"]
    assert table["mar"].tolist() == [pytest.approx(3, rel=1e-5), 6, 9, 12]


def test_a_list_predicts_now_and_from_its_model(capsys, folder):
    line = "list.csv --columns user,3,stars --model model.npz --predict ask.csv -o out.csv"
    report = run(line, capsys)
    assert report["prediction_rmse"] == pytest.approx(np.sqrt(2), rel=1e-4)
    assert ss.io.load("out.csv")["stars"] == pytest.approx([4, 9], rel=1e-5)
    (folder / "later.txt").write_text("u4 40\nu1 10\n")
    later = run("model.npz --predict later.txt", capsys)
    assert later["predictions"] == pytest.approx([16, 1], rel=1e-5)


def test_lists_are_joined_and_repeats_reported(capsys, folder):
    (folder / "a.txt").write_text("1 1 1\n1 2 2\n2 1 2\n2 2 3\n")
    (folder / "b.txt").write_text("2 2 5\n3 1 3\n")
    assert "averaged" in run("a.txt b.txt -o out.npy", capsys)["warnings"][0]
    np.testing.assert_allclose(np.load("out.npy"), [[1, 2], [2, 4], [3, 6]], rtol=1e-5)


def test_robust(capsys, monkeypatch):
    drawn = {}
    monkeypatch.setattr(import_module("sparsense.cli.complete"), "save_figure", drawn.__setitem__)
    M = np.ones((12, 10))
    M[3, 4], M[0, 0] = 50, np.nan
    np.save("M.npy", M)
    report = run("M.npy --robust -o L.npy --outliers S.npy --plot out.svg", capsys)
    assert (report["status"], report["outliers"]) == ("optimal", 1)
    assert [figure.axes[2].get_title() for figure in drawn.values()] == ["Outliers: 1"]
    np.testing.assert_allclose(np.load("L.npy"), 1, rtol=1e-4)
    assert np.load("S.npy")[3, 4] == pytest.approx(49, rel=1e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("list.csv", "--columns"),
        ("list.csv --columns user,film", "three different"),
        ("list.csv --columns film,stars,user", "holds text"),
        ("grid.csv -o grid.csv", "is an input"),
        ("grid.csv -o a.npz --model a.npz", "same name"),
        ("grid.csv --weight 1", "goes with --robust"),
        ("grid.csv --robust --rank 1", "does not go with"),
        ("grid.csv --layout wide", "must be one of"),
    ],
)
def test_bad_input(line, message, capsys):
    assert main(["complete", *line.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_list_that_lost_a_label_is_not_taken_for_a_matrix(capsys, folder):
    (folder / "lost.csv").write_text("".join(f"{k},{k % 3},2.5\n" for k in range(30)) + ",1,3\n")
    assert main(["complete", "lost.csv"]) == 2
    assert "--layout" in capsys.readouterr().err
    (folder / "small.csv").write_text("1,2,3\n2,,6\n3,6,9\n")
    assert run("small.csv", capsys)["shape"] == [3, 3]
