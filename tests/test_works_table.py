"""Every name, argument and method in docs/works.md exists."""

import inspect
import re
from functools import reduce
from pathlib import Path

import pytest

import sparsense as ss
from sparsense.solvers.convex.methods import names

PAGE = (Path(__file__).parents[1] / "docs" / "works.md").read_text(encoding="utf-8")


def check(call):
    path, keyword, value = re.fullmatch(r'ss\.([\w.]+)(?:\((\w+)=(?:"(\w+)")?\))?', call).groups()
    *parents, name = path.split(".")
    module = reduce(getattr, parents, ss)
    assert name in dir(ss) if module is ss else name in module.__all__
    function = getattr(module, name)
    assert callable(function)
    assert keyword is None or keyword in inspect.signature(function).parameters
    if value and function in (ss.basis_pursuit, ss.lasso):
        assert value in names()
    elif value:
        assert f'"{value}"' in function.__doc__


def test_every_name_resolves():
    calls = set(re.findall(r"`([^`]+)`", PAGE))
    assert len(calls) > 100
    for call in sorted(calls):
        check(call)


@pytest.mark.parametrize("call", ["ss.sensing.gauss", "ss.omp(rank=)", 'ss.lasso(method="newton")'])
def test_a_wrong_name_would_be_noticed(call):
    with pytest.raises(AssertionError):
        check(call)


def test_every_row_has_a_source_and_a_function():
    rows = [line.split("|")[1:-1] for line in PAGE.splitlines() if line.count("|") == 4]
    for topic, where, function in rows[2:]:
        assert "**" in topic or (re.match(r" (FR|B|F|W) ", where) and "`ss." in function), topic
