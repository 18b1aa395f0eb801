import numpy as np
import pytest

from invcov import InputError
from invcov._reading.table import read_matrix
from tests.reading.checks import assert_table

MATRIX = [[2, 0.5], [0.5, 3]]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("2,0.5\n0.5,3\n", None),
        ("2;0,5\n0,5;3\n", None),
        ("a,b\n2,0.5\n0.5,3\n", "ab"),
        ("# a b\n2 0.5\n0.5 3\n", "ab"),
        (",a,b\na,2,0.5\nb,0.5,3\n", "ab"),
        ("name,a,b\na,2,0.5\nb,0.5,3\n", "ab"),
        ('"a" "b"\n"a" 2 0.5\n"b" 0.5 3\n', "ab"),
        ('"","a","b"\n"1",2,0.5\n"2",0.5,3\n', "ab"),
        ("a,2,0.5\nb,0.5,3\n", "ab"),
        ("7,9\n2,0.5\n0.5,3\n", "79"),
        (",7,9\n7,2,0.5\n9,0.5,3\n", "79"),
        ("gene,7,9\n7,2,0.5\n9,0.5,3\n", "79"),
        (",NA,b\nNA,2,0.5\nb,0.5,3\n", ["NA", "b"]),
    ],
)
def test_layouts(save, content, names):
    frame = read_matrix(save(content))
    assert_table(frame, names or ["V1", "V2"], MATRIX)
    assert list(frame.index) == list(frame.columns)
    assert frame.attrs["named"] is (names is not None)


def test_whole_numbers_in_the_first_row_are_data(save):
    assert_table(read_matrix(save("0,1\n1,0\n")), ["V1", "V2"], [[0, 1], [1, 0]])


def test_infinite_penalties(save):
    path = save("0,Inf\ninf,0\n")
    assert_table(read_matrix(path, allow_infinite=True), ["V1", "V2"], [[0, np.inf], [np.inf, 0]])
    with pytest.raises(InputError, match="Row 1, column 2 is infinite"):
        read_matrix(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b\nb,2,0.5\na,0.5,3\n", "Row 2 is labelled 'b', but the header has 'a'"),
        (",1,2\n2,2,0.5\n1,0.5,3\n", "Row 2 is labelled '2'"),
        ("a,b,c\n1,2,3\n4,5,6\n", "square, but it is 2 by 3"),
        ("0.1,0.2\n1,2\n3,4\n", "square, but it is 3 by 2"),
        ("a,b\n1,\n,1\n", "Row 2, column 2 .* is missing"),
        ("1,x\n0.5,1\n", "Row 1, column 2 holds 'x'"),
        ("a,a\n1,0\n0,1\n", "duplicate"),
    ],
)
def test_faults_name_no_flag(save, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read_matrix(save(content))
    assert " --" not in str(caught.value)
