"""CSV: the right numbers, or a message with the line."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import sparsense as ss

TABLE = [[1.5, -2], [3, 400]]


@pytest.fixture
def read(tmp_path):
    def load(text, encoding="utf-8", name=""):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return ss.io.load(f"{tmp_path / 't.csv'}{name}")

    return load


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n3,4e2",
        "\ufeff1.5,-2\r\n3,400\r\n",
        "1.5,-2\r3,400\r",
        "a,b,\n1.5,-2,\n3,400,\n,,\n",
        "a,b\n1.5, -2\n\n3 ,400\n\n",
        '"a, 1","b"\n"1.5","-2"\n"3","400"\n',
        '"10","20"\n1.5,-2\n3,400\n',
        "# made by savetxt\n1.5 -2\n3   400\n",
        "1.5;\u22122\n3;400\n",
        "i\tj\n1.5\t-2\n3\t400\n",
        ",0,1\n0,1.5,-2\n1,3,400\n",
        '"","V1","V2"\n"1",1.5,-2\n"2",3,400\n',
    ],
)
def test_forms_of_one_table(read, text):
    np.testing.assert_array_equal(read(text), np.array(TABLE), strict=True)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32", "utf-8-sig", "cp1252"])
def test_encodings(read, encoding):
    np.testing.assert_array_equal(read("µ,é\n1.5,-2\n3,400\n", encoding), TABLE)


def test_shapes_columns_and_complex_values(read):
    assert read("y\n1\n2\n").shape == (2,)
    assert read("1,2\n").shape == (1, 2)
    assert read("a,b c\n1,2\n3,4\n", name=":b c").tolist() == [2, 4]
    assert read("1+2i\n (3-4j)\n5\n-2.5i\n1 + 1e-1i\n").tolist() == [
        1 + 2j,
        3 - 4j,
        5,
        -2.5j,
        1 + 0.1j,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3\n4,5\n", "line 2 has 1 cells but line 1 has 2"),
        ("1,2\n3,\n", "line 2, column 2: the value is missing"),
        ("1,\n3,4\n", "line 1, column 2: the value is missing"),
        ("1,2\n,\n3,4\n", "line 2, column 1: the value is missing"),
        ("NA\n1\n2\n", "line 1, column 1: the value is missing"),
        ("1\n#N/A\n2\n", "line 2, column 1: the value is missing"),
        ("1\n\n2\n", "line 2 is empty"),
        ("1.2.3\n1\n", "line 1, column 1"),
        ("1,x\n3,4\n", "line 1, column 2: 'x' is not a number"),
        ("1,5;2\n3,5;4\n", "line 1, column 1: write '1,5' with one decimal point"),
        ("1,5\n2,05\n", "line 2: '2,05' may be one number or several"),
        ("y\n1,5\n2,5\n", "line 2 has 2 cells"),
        ("1 024\n2 500\n", "may be one number or several"),
        ("0,1,2\n0.5,1.5,2.0\n", "may be a header or data"),
        (",a\n7,1\n3,2\n", "labels or data"),
        ("title\na,b\n1,2\n", "line 2 has 2 cells"),
        ("1\n(2.5)\n", "line 2, column 1"),
        ("about 1.5\n2\n", "line 1, column 1"),
        ("1_000\n2\n", "line 1"),
        ("1\n1e999\n", "line 2, column 1: '1e999' is too large"),
        ('1,"2\n3,4\n', "line 1 opens a quotation"),
        ("a,b\n", "line 1 is not a row of numbers"),
        ("1\n\0", "line 2 holds binary data"),
        (" \n", "no numbers"),
    ],
)
def test_doubt_is_a_message(read, text, message):
    with pytest.raises(ss.InputError, match=message):
        read(text)


@given(arrays.arrays(st.sampled_from(["f8", "c16", "f4"]), st.sampled_from([(3,), (1, 3), (3, 2)])))
@settings(max_examples=100, deadline=None, derandomize=True, database=None)
def test_round_trip_is_exact(tmp_path_factory, array):
    path = tmp_path_factory.getbasetemp() / "trip.csv"
    ss.io.save(path, array)
    np.testing.assert_array_equal(ss.io.load(path), array)
