"""Which edges, or which centralities, a bootstrap tells apart."""

import numpy as np
import pandas as pd

from invcov._base.errors import InputError
from invcov._base.types import Floats
from invcov._results.draws import QUANTILES, Draws
from invcov._results.network import NetworkData
from invcov._results.nodes import CENTRALITIES


def ranked(
    network: NetworkData, draws: Draws, measure: str, top: int
) -> tuple[list[str], Floats, Floats]:
    """The labels, values and draws of the largest in size, from the highest value down."""
    names = network.names
    if measure == "edge":
        links = network._links.take(slice(top))
        labels = [f"{names[i]} -- {names[j]}" for i, j in zip(*links[:2], strict=True)]
        values, resampled = links.partial, draws.of_pairs(links.codes(len(names)))
    else:
        resampled = draws.centralities[:, CENTRALITIES.index(measure)]
        if np.isnan(resampled).any():
            raise InputError(f"This graph was too large to resample its {measure}. Use strength.")
        values = network.nodes[measure].to_numpy()
        kept = np.argsort(-np.abs(values), kind="stable")[:top]
        labels, values, resampled = [names[k] for k in kept], values[kept], resampled[:, kept]
    order = np.argsort(-values, kind="stable")
    return [labels[k] for k in order], values[order], resampled[:, order]


def difference_ends(resampled: Floats) -> Floats:
    """The two quantiles of each column less each later one, in the order of `np.triu_indices`."""
    ends = [
        np.quantile(resampled[:, [k]] - resampled[:, k + 1 :], QUANTILES, axis=0)
        for k in range(resampled.shape[1] - 1)
    ]
    return np.hstack([np.empty((2, 0)), *ends])


def differences(network: NetworkData, draws: Draws, measure: str, top: int) -> pd.DataFrame:
    labels, values, resampled = ranked(network, draws, measure, top)
    (first, second), names = np.triu_indices(len(labels), 1), np.array(labels, dtype=object)
    lower, upper = difference_ends(resampled)
    return pd.DataFrame(
        {
            "first": names[first],
            "second": names[second],
            "difference": values[first] - values[second],
            "lower": lower,
            "upper": upper,
            "differs": (lower > 0) | (upper < 0),
        }
    )
