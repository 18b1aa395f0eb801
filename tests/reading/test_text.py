"""Text files as people save them."""

import re

import numpy as np
import pytest

from invcov import InputError
from invcov._reading import bulk
from tests.reading.checks import assert_table, notices

CLEAN = "a,b,c\n1.5,2,-3.25\n4.5,5,6.75\n0.5,8,9.5\n"
VALUES = [[1.5, 2, -3.25], [4.5, 5, 6.75], [0.5, 8, 9.5]]
BODY = CLEAN.removeprefix("a,b,c\n")


@pytest.fixture(autouse=True, params=["row by row", "in bulk"])
def _both_routes(request, monkeypatch):
    if request.param == "in bulk":
        monkeypatch.setattr(bulk, "MIN_BYTES", 0)
        monkeypatch.setattr(bulk, "MIN_BYTES_PER_COLUMN", 0)


def labelled(header, labels):
    rows = zip(labels, BODY.splitlines(), strict=True)
    return "\n".join([header, *(f"{label},{row}" for label, row in rows)])


SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "aligned": "  " + CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "spaces and tabs": CLEAN.replace(",", " \t "),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "padded": CLEAN.replace(",", " , "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "quoted and padded": re.sub(r"[^,\n]+", r' "\g<0>" ', CLEAN),
    "quoted decimal commas": re.sub(r"(-?\d)\.(\d+)", r'"\1,\2"', CLEAN),
    "unicode minus": CLEAN.replace("-", "−"),
    "title": "My results\n\n" + CLEAN,
    "padded title": "My results,,\n,,\n" + CLEAN,
    "title with a comma": "Results, May 2024\n" + CLEAN,
    "title above spaces": "Results of the second run in 2024\n" + CLEAN.replace(",", " "),
    "settings above": "Operator,Lab 2\nGain,12\n" + CLEAN,
    "padded settings above": "Operator,Lab 2,\nGain,12,\n" + CLEAN,
    "comments": '# made by x, y, z\n# a 5" disc\n' + CLEAN + "# end\n",
    "many comments": "# note\n" * 300 + CLEAN,
    "comment among rows": CLEAN.replace("4.5", "# pause,,\n4.5"),
    "row commented out": CLEAN.replace("4.5", "#,7,7\n4.5"),
    "savetxt header": "# " + CLEAN.replace(",", " "),
    "savetxt header with commas": "# " + CLEAN,
    "footnote": CLEAN + "\nSource: a survey,,\n",
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "delimiter after data only": "a,b,c\n" + BODY.replace("\n", ",\n"),
    "delimiter after header only": "a,b,c,\n" + BODY,
    "empty first column": re.sub(r"(?m)^(?=.)", ",", CLEAN),
    "R labels": labelled('"a","b","c"', ['"x, 1"', '"y"', '"z"']),
    "R numbers": labelled('"a","b","c"', ['"1"', '"2"', '"3"']).replace(",", " "),
    "pandas index": labelled(",a,b,c", [0, 1, 2]),
    "pandas index saved twice": labelled("Unnamed: 0,a,b,c", [7, 1, 2]),
    "dates": labelled("day,a,b,c", ["01.02.2024", "02.02.2024", "03.02.2024"]),
    "years": labelled("Year,a,b,c", [2001, 2002, 2003]),
    "identifiers": labelled("probe,a,b,c", ["1007_s_at", "NA", "117_at"]),
    "numeric identifiers": labelled("subject_id,a,b,c", [104, 17, 23]),
    "labels like comments": labelled("run,a,b,c", ["#1", "#2", "#3"]),
    "label of two lines": labelled("note,a,b,c", ['"x\ny"', "z", "w"]),
    "totals": labelled("who,a,b,c", "xyz") + "\nTotal,6.5,15,13\n",
}


@pytest.mark.parametrize("form", SAME)
def test_reads_like_the_clean_file(read, form):
    assert_table(read(SAME[form]), "abc", VALUES)


@pytest.mark.parametrize(
    ("form", "notice"),
    [
        ("title", "Skipped row 1 above the table, starting with 'My results'"),
        ("comment among rows", "row 3"),
        ("footnote", "row 6"),
        ("savetxt header", "comment in row 1 was read as names"),
        ("dates", "Set aside column 'day'"),
        ("pandas index", "--no-row-labels"),
        ("totals", "row 5 ('Total')"),
    ],
)
def test_says_what_it_left_out(read, form, notice):
    assert notice in notices(read(SAME[form]))


def test_a_clean_file_has_no_notices(read):
    assert read(CLEAN).attrs["notices"] == []


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Größe", "côté", "µg"]),
        ("cp1251", ["возраст", "давление", "температура"]),
        ("cp932", ["身長", "体重", "年齢のデータ"]),
    ],
)
def test_code_pages(read, encoding, names):
    content = (",".join(names) + "\n" + BODY).encode(encoding)
    assert_table(read(content), names, VALUES)
    assert "--encoding" in notices(read(content))
    assert notices(read(content, encoding=encoding)) == ""


def test_a_stray_byte_does_not_spoil_utf8_names(read):
    frame = read("id,Größe,côté\n".encode() + b"x\xff,1,2\ny,3,4\n")
    assert_table(frame, ["Größe", "côté"], [[1, 2], [3, 4]])
    assert "row 2" in notices(frame)


@pytest.mark.parametrize("mark", ["", "NA", "NaN", "null", ".", "#N/A", " NA "])
def test_missing_values(read, mark):
    frame = read(f"a,b\n{mark},2\n3,{mark}\n5,6\n")
    assert_table(frame, "ab", [[np.nan, 2], [3, np.nan], [5, 6]])


def test_a_row_of_missing_values_is_a_sample(read):
    assert_table(read("a,b\n1,2\nNA,NA\n,\n3,4\n"), "ab", [[1, 2], [np.nan, np.nan], [3, 4]])


def test_further_missing_values(read):
    frame = read("a,b\nND,2\n3,-999.0\n5,6\n", na_values=["ND", -999])
    assert_table(frame, "ab", [[np.nan, 2], [3, np.nan], [5, 6]])


@pytest.mark.parametrize(
    ("content", "options", "first"),
    [
        ('a,b\n"1,234",1\n"2,345.5",2\n', {}, [1234, 2345.5]),
        ('a,b\n"1,234",1\n"2,345,678",2\n', {}, [1234, 2345678]),
        ("a;b\n1.234;1\n2.345,5;2\n", {}, [1234, 2345.5]),
        ("a;b\n1,234;1\n0,345;2\n", {}, [1.234, 0.345]),
        ("a;b\n1 234,5;1\n2\u00a0345;2\n", {}, [1234.5, 2345]),
        ("a,b\n1.234,1\n2.345,2\n", {}, [1.234, 2.345]),
        ("a;b\n1,234;1\n2,345;2\n", {"decimal": ","}, [1.234, 2.345]),
        ("a;b\n1,234;1\n2,345;2\n", {"decimal": "."}, [1234, 2345]),
    ],
)
def test_thousands_separators(read, content, options, first):
    assert_table(read(content, **options), "ab", np.column_stack([first, [1, 2]]))


def test_no_header(read):
    assert_table(read(BODY), ["V1", "V2", "V3"], VALUES)
    assert "no header" in notices(read(BODY))
    assert_table(read("Results\n" + BODY), ["V1", "V2", "V3"], VALUES)
    assert_table(read(labelled("", "xyz")), ["V1", "V2", "V3"], VALUES)
    assert_table(read(",2\n3,4\n5,6\n"), ["V1", "V2"], [[np.nan, 2], [3, 4], [5, 6]])
    assert_table(read("1,2,3\n4,5,6\n7,8,9\n"), ["V1", "V2", "V3"], np.arange(1, 10).reshape(3, 3))


FRACTIONS = BODY.replace(",2,", ",2.5,").replace(",5,", ",5.5,")


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("0,1,2\n" + FRACTIONS, ["0", "1", "2"]),
        ('"7","5","9"\n' + BODY, ["7", "5", "9"]),
        (labelled(",10,20,30", [0, 1, 2]), ["10", "20", "30"]),
        ("age,sex,7\n" + BODY, ["age", "sex", "7"]),
        ("NA,TP53,null\n" + BODY, ["NA", "TP53", "null"]),
        ("PAR1,b,c\n" + BODY, ["PAR1", "b", "c"]),
        ('"a, b","c ""d""",=1+1\n' + BODY, ["a, b", 'c "d"', "=1+1"]),
    ],
)
def test_unusual_names(read, content, names):
    frame = read(content)
    assert list(frame.columns) == names
    assert len(frame) == 3


def test_flags_settle_a_numeric_first_row(read):
    content = "2001,2002,2003\n" + FRACTIONS
    assert list(read(content, header=True).columns) == ["2001", "2002", "2003"]
    assert read(content, header=False).iloc[0].tolist() == [2001, 2002, 2003]


def test_flags_settle_the_first_column(read):
    content = labelled("a,b,c", [0.7, 0.1, 0.4])
    assert_table(read(content, row_labels=True), "abc", VALUES)
    kept = read(SAME["years"], row_labels=False)
    assert kept["Year"].tolist() == [2001, 2002, 2003]


def test_skip_rows_and_delimiter(read):
    content = '1:2:3\n\n"open\n' + CLEAN.replace(",", ":")
    assert_table(read(content, skip_rows=3, delimiter=":"), "abc", VALUES)
    assert_table(read(SAME["tabs"], delimiter="tab"), "abc", VALUES)


LONG = "a,b,c\n" + BODY * 100


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n , \n", "empty"),
        ("a,b,c\n", "no data"),
        (CLEAN.replace(",5,", ",five,"), r"Row 3, column 2 \('b'\) holds 'five'.*--na-values"),
        (CLEAN.replace("1.5", "oops"), r"Row 2, column 1 \('a'\) holds 'oops'"),
        (LONG + "\n1,x,3\n", r"Row 303, column 2 \('b'\) holds 'x'"),
        (LONG + "x,2,3\n", r"Row 302, column 1 \('a'\) holds 'x'"),
        (LONG + "\n1,inf,3\n", r"Row 303, column 2 \('b'\) is infinite"),
        (LONG + "1,2", "Row 302 has 2 cells, but the table has 3"),
        (CLEAN.replace("6.75", "1e999"), "Row 3, column 3 .* infinite"),
        (CLEAN.replace(",6.75", ""), "Row 3 has 2 cells"),
        (CLEAN.replace("-3.25", "-3,25"), "Row 2 has 4 cells"),
        (CLEAN.replace("9.5", "9,5"), "Row 4 has 4 cells"),
        (CLEAN.replace(".", ","), "Row 2 has 5 cells"),
        ("a,b\n1,2\n3,4,5\n", "Row 3 has 3 cells"),
        ("a,b,c\n1,2\n3,4\n", "Row 2 has 2 cells"),
        ("a,b,a\n" + BODY, "'a' is a duplicate: columns 1 and 3"),
        ("a,,c\n" + BODY, "Column 2 has values but no name"),
        (",b,c\n" + BODY, "Column 1 .*--row-labels"),
        ("a,b,c\nmm,kg,s\n" + BODY, "Row 2, column 1 .*two rows"),
        ("2001,2002,2003\n" + FRACTIONS, "Row 1 .*--header or --no-header"),
        (BODY.replace(",2,", ",two,"), "Row 1 .*--header or --no-header"),
        ("1,2,3,4,5,6\n" + "2,5,1,1,3,4\n" * 3, "--header or --no-header"),
        ('a,b\n"1,234",1.5\n"2,345",2\n', "Row 2, column 1 .*'1,234'.*--decimal"),
        ("a;b\n1.234;1\n987;2\n", "Row 2, column 1 .*--decimal"),
        ("a;b\n1,5;1,5\n2.5;2,5\n", "Row 3, column 1 .*--decimal"),
        ("a,b\n12%,1\n15%,2\n", "Row 2, column 1 .*'12%'"),
        ("a,b\n1,$1.50\n2,$2.00\n", r"Row 2, column 2 .*'\$1.50'"),
        ("a,b\n" + "1,ND\n" * 5 + "2,0.5\n", "Row 2, column 2 .*'ND'"),
        ('a,b,note\n1,2,"open\n3,4,x\n5,6,y\n', "Row 2 .*quotes"),
        ("a,b\nx,y\nz,w\n", "No numeric variables"),
        ("<html><table></table></html>", "HTML"),
        (bytes(range(256)), "not a text table"),
    ],
    ids=lambda value: repr(value[-25:]),
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"delimiter": "ab"},
        {"skip_rows": -1},
        {"skip_rows": 9},
        {"encoding": "klingon"},
        {"header": 0},
        {"sheet": "one"},
    ],
)
def test_bad_options_are_named(read, options):
    with pytest.raises(InputError, match=next(iter(options)).replace("_", "-")):
        read(CLEAN, **options)
