"""What the page says of hidden factors."""

from typing import Any

import numpy as np

from invcov._results.network import NetworkData

_FACTORS = 30
_NAMED = 6


def described(network: NetworkData) -> dict[str, Any] | None:
    loadings = network._loadings
    if loadings is None or not loadings.size:
        return None
    own = np.linalg.inv(network.precision.toarray()).diagonal()
    scaled = loadings / np.sqrt(own + (loadings**2).sum(axis=1))[:, None]
    rows = []
    for column in scaled.T[:_FACTORS]:
        order = np.argsort(-column, kind="stable")
        notable = np.abs(column) >= np.abs(column).max() / 3
        ends = order[:_NAMED], order[::-1][:_NAMED]
        high, low = (
            [(network.names[at], column[at]) for at in end if notable[at] and sign * column[at] > 0]
            for end, sign in zip(ends, (1, -1), strict=True)
        )
        rows.append({"share": float(np.mean(column**2)), "high": high, "low": low})
    return {"rows": rows, "rank": scaled.shape[1], "share": float((scaled**2).sum() / len(scaled))}
