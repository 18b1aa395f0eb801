"""Tables written by pandas come back exactly, and nothing but InputError is ever raised."""

import io
from contextlib import suppress
from unittest import mock

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from invcov import InputError, read_table
from invcov._reading import bulk
from invcov._reading.table import read_matrix
from tests.reading.checks import assert_table

TABLES = arrays(
    float,
    array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=6),
    elements=st.floats(allow_nan=False, allow_infinity=False),
)
DIALECTS = st.sampled_from([(",", "."), ("\t", "."), (" ", "."), (";", ","), ("\t", ",")])
PIECES = ["1", "0", "2.5", "1,234", "a", "b", "NA", "inf", "2024-01-02", "# ", '"', " ", ";", "\t"]
SOUP = st.lists(st.sampled_from(PIECES + [",", "\n"] * 5), max_size=30).map("".join)


def read_piped(text, reader=read_table, *, in_bulk=False, **options):
    threshold = 0 if in_bulk else 10**9
    with (
        mock.patch("sys.stdin", io.StringIO(text)),
        mock.patch.multiple(bulk, MIN_BYTES=threshold, MIN_BYTES_PER_COLUMN=threshold),
    ):
        return reader("-", **options)


@given(TABLES, DIALECTS, st.booleans(), st.booleans())
def test_round_trip_is_exact(values, dialect, index, in_bulk):
    frame = pd.DataFrame(values).add_prefix("x")
    text = frame.to_csv(sep=dialect[0], decimal=dialect[1], index=index)
    assert_table(read_piped(text, in_bulk=in_bulk, decimal=dialect[1]), frame.columns, values)


@given(st.integers(0, 2**32), DIALECTS, st.booleans())
def test_transposing_twice_changes_nothing(seed, dialect, in_bulk):
    values = np.random.default_rng(seed).normal(size=(4, 3))
    frame = pd.DataFrame(values, columns=["NA", "b c", "d"])
    text = frame.T.to_csv(sep=dialect[0], decimal=dialect[1], index_label="gene")
    assert_table(read_piped(text, in_bulk=in_bulk, transpose=True), frame.columns, values)


def outcome(text, **options):
    try:
        return read_piped(text, **options).to_csv()
    except InputError:
        return None


@settings(max_examples=150)
@given(SOUP, st.booleans(), st.booleans())
def test_any_text_is_read_alike_by_both_routes_or_refused(text, transpose, log_returns):
    options = {"transpose": transpose, "log_returns": log_returns}
    assert outcome(text, **options) == outcome(text, in_bulk=True, **options)
    with suppress(InputError):
        rows, columns = read_piped(text, read_matrix).shape
        assert rows == columns
