"""95% intervals for partial correlations, which allow for the edge having been picked."""

import numpy as np
from scipy.special import log_ndtr, stdtrit

from invcov._base.types import Floats

_TAIL = 0.025
_FAR = 4.0  # An edge this far beyond the threshold owes nothing to luck.


def intervals(
    estimates: Floats, freedom: Floats, z: Floats, threshold: float
) -> tuple[Floats, Floats]:
    """Fisher's interval, from `freedom` degrees of freedom.

    An edge whose `z` barely passed `threshold` was probably lucky. Its interval is extended
    towards zero, to the bound that holds given that it passed.
    """
    centre, error = np.arctanh(np.abs(estimates)), 1 / np.sqrt(freedom - 1)
    # Fisher's is nearly exact for normal rows. Few effective rows leave `error` itself unsure.
    reach = error * stdtrit(4 * freedom, 1 - _TAIL)
    inner, outer = centre - reach, centre + reach
    lucky = (z >= threshold) & (z < threshold + _FAR)
    given_passing = centre[lucky] - error[lucky] * _reach_given(z[lucky] - threshold)
    # That bound has no floor, but the test has settled the sign.
    floor = centre[lucky] * (1 - threshold / z[lucky]) / 2
    inner[lucky] = np.minimum(inner[lucky], np.maximum(given_passing, floor))
    ends = np.where(estimates < 0, -1, 1) * np.tanh([inner, outer])
    return ends.min(axis=0), ends.max(axis=0)


def _reach_given(margins: Floats) -> Floats:
    """The d with P(Z > d | Z > d − margin) = _TAIL."""
    reaches = np.linspace(1.96, 12, 400)[:, None]
    grid = np.linspace(0, _FAR, 81)
    enough = log_ndtr(-reaches) - log_ndtr(grid - reaches) <= np.log(_TAIL)
    table = np.where(enough.any(axis=0), reaches[enough.argmax(axis=0), 0], reaches[-1])
    return np.interp(margins, grid, table)
