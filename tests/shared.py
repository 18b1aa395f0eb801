"""Access to the reference data that is kept beside the checkout, under its own licences."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_file(relative):
    """The path of a reference file; skips the calling test where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}")
    return path


def bfi_complete():
    return pd.read_csv(shared_file("data/bfi.csv")).dropna()


def reference(name):
    return pd.read_csv(shared_file(f"reference/{name}.csv")).to_numpy()


def stock_returns():
    prices = np.loadtxt(shared_file("data/stock_prices.csv"), delimiter=",", skiprows=1)
    return np.diff(np.log(prices), axis=0)
