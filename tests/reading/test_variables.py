"""Choosing variables, transposing and log returns."""

import numpy as np
import pytest

from invcov import InputError
from tests.reading.checks import assert_table, notices

TABLE = "id,a,b,c\nx,1,2,3\ny,4,bad,6\n"
GENES = "gene,note,s1,s2,s3\nNA,first,1.5,2,3\nTP53,second,4,5.5,6\n"


def test_columns_are_kept_in_the_order_given(read):
    frame = read(TABLE, columns=["c", "a"])
    assert_table(frame, "ca", [[3, 1], [6, 4]])
    assert list(frame.index) == ["x", "y"]


def test_an_excluded_column_may_hold_anything(read):
    frame = read(TABLE, exclude=["b", "id"])
    assert_table(frame, "ac", [[1, 3], [4, 6]])
    assert notices(frame) == ""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "aa"}, "--columns names 'aa'.*Did you mean 'a'"),
        ({"exclude": ["z"]}, "--exclude names 'z'"),
        ({"columns": ["id"]}, "Row 2, column 1 .*'x'"),
        ({"exclude": ["a", "b", "c"]}, "No numeric variables"),
    ],
)
def test_bad_choices(read, options, message):
    with pytest.raises(InputError, match=message):
        read(TABLE, **options)


def test_a_counter_kept_as_data_is_pointed_out(read):
    frame = read("a,n\n" + "".join(f"{i * i % 7},{i}\n" for i in range(12)))
    assert list(frame.columns) == ["a", "n"]
    assert "Kept column 'n'" in notices(frame)


def test_transpose(read):
    frame = read(GENES, transpose=True)
    assert_table(frame, ["NA", "TP53"], [[1.5, 4], [2, 5.5], [3, 6]])
    assert list(frame.index) == ["s1", "s2", "s3"]
    assert "'note'" in notices(frame)


def test_transpose_excludes_variables_and_columns_of_the_file(read):
    assert_table(read(GENES, transpose=True, exclude=["NA", "s2"]), ["TP53"], [[4], [6]])
    assert list(read(GENES, transpose=True, exclude="gene").columns) == ["first", "second"]


def test_transpose_without_names(read):
    assert_table(read("1,2,3\n4,5,6\n", transpose=True), ["V1", "V2"], [[1, 4], [2, 5], [3, 6]])


def test_transpose_sets_aside_a_row_of_classes(read):
    frame = read("gene,s1,s2\nclass,ALL,AML\ng1,1,2\ng2,3,4\ng3,5,6\n", transpose=True)
    assert_table(frame, ["g1", "g2", "g3"], [[1, 3, 5], [2, 4, 6]])
    assert "'class'" in notices(frame)


def test_transpose_asks_about_numeric_names(read):
    content = "entrez,s1,s2\n007,1.5,2\n672,3,4.5\n"
    with pytest.raises(InputError, match="--row-labels"):
        read(content, transpose=True)
    assert list(read(content, transpose=True, row_labels=True).columns) == ["007", "672"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GENES.replace("5.5", "x"), r"Row 3, column 4 \('s2'\)"),
        (GENES.replace("NA", "TP53"), "rows 2 and 3"),
    ],
)
def test_transposed_faults_are_placed_as_in_the_file(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, transpose=True)


def prices(dates, levels=(1, 2, 8)):
    return "date,a\n" + "".join(f"{d},{level}\n" for d, level in zip(dates, levels, strict=True))


@pytest.mark.parametrize(
    "dates",
    [
        ["2024-01-02", "2024-01-03", "2024-02-01"],
        ["2024-01-02T09:00:00Z", "2024-01-02T09:30:00Z", "2024-01-02T10:00:00Z"],
        ["02/01/2024", "03/01/2024", "01/02/2024"],
        ["12/30/23", "1/2/24", "1/3/24"],
        ["30.12.2023", "02.01.2024", "03.01.2024"],
        ['"Dec 30, 2023"', '"Jan 2, 2024"', '"Feb 1, 2024"'],
        ["20231230", "20240102", "20240103"],
    ],
)
def test_log_returns_run_forwards_in_time(read, dates):
    forwards = read(prices(dates), log_returns=True)
    backwards = read(prices(dates[::-1], (8, 2, 1)), log_returns=True)
    np.testing.assert_allclose(forwards["a"], np.log([2, 4]))
    assert forwards.equals(backwards)
    assert "reversed" in notices(backwards)
    assert "reversed" not in notices(forwards)


def test_log_returns_of_transposed_prices(read):
    frame = read("t,2024-03-01,2024-02-01\nx,4,2\ny,1,3\n", transpose=True, log_returns=True)
    np.testing.assert_allclose(frame, np.log([[2, 1 / 3]]))


def test_a_missing_price_spoils_two_returns(read):
    frame = read("a,b\n1,1\nNA,2\n4,4\n8,8\n", log_returns=True)
    np.testing.assert_allclose(frame["a"], [np.nan, np.nan, np.log(2)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (prices("xyz", (1, 0, 2)), r"Row 3, column 2 \('a'\) holds 0.*positive"),
        (prices(["2024-01-02", "2024-01-05", "2024-01-03"]), "'2024-01-03' follows '2024-01-05'"),
        (prices(["2024-01-02", "2024-01-02", "2024-01-03"]), "one row for each date"),
        (prices(["01/03/2024", "02/02/2024", "03/01/2024"]), "day or the month"),
        ("a,b\n1,2\n", "at least two"),
    ],
)
def test_log_returns_refuse(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, log_returns=True)
