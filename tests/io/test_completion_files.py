import json
from pathlib import Path

import numpy as np
import pytest

import sparsense as ss

SAMPLE = Path(__file__).with_name("completion_v1.npz")


def test_the_first_format_stays_readable():
    model = ss.io.load(SAMPLE)
    assert model.row_labels.tolist() == ["Ann", "Zoë", "雅"]
    assert model.predict("雅", 30) == pytest.approx(9, rel=1e-5)


@pytest.mark.parametrize(
    ("rows", "offsets"),
    [(["b", "a"], False), ([2.5, 1.5], True), (np.array([9, 3], "datetime64[D]"), True)],
)
def test_round_trip(rows, offsets, tmp_path):
    values = np.float32([1, 2, 3, 2, 3, 4] if offsets else [1, 2, 3, 2, 4, 6])
    result = ss.complete_matrix(
        values, rows=np.repeat(rows, 3), columns=[1, 2, 3] * 2, offsets=offsets
    )
    ss.io.save(tmp_path / "model.npz", result)
    back = ss.io.load(tmp_path / "model.npz")
    assert "signal" not in vars(result)
    np.testing.assert_array_equal(back.signal, result.signal, strict=True)
    assert back.predict(rows[1], 3) == result.predict(rows[1], 3)
    assert str(back) == str(result)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("sparsense_completion", json.dumps({"version": 2}), "upgrade"),
        ("sparsense_completion", json.dumps({"version": 1}), "damaged"),
        ("row_offsets", np.zeros(9), "differ in size"),
        ("row_offsets", np.full(3, np.nan), "not finite"),
        ("empty_rows", np.array([3]), "not among its own"),
    ],
)
def test_refuses_what_it_cannot_read(name, value, message, tmp_path):
    value = np.frombuffer(value.encode(), np.uint8) if isinstance(value, str) else value
    with np.load(SAMPLE) as arrays:
        np.savez(tmp_path / "model.npz", **{**arrays, name: value})
    with pytest.raises(ss.InputError, match=message):
        ss.io.load(tmp_path / "model.npz")
