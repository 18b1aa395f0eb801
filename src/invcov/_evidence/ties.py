"""Ranks and ordinal answers as views of hidden normal variables.

Each value is scored by the mean of the normal slice that it stands for. Ties weaken the correlation
of two such scores to a power series in the hidden one (Mehler's formula), which is inverted.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from invcov._base.types import Floats
from invcov._covariance.ranks import level_codes, level_counts

_TERMS = 16
_COARSE = 0.1  # A variable is coarse if one value fills this share of it, and more than two rows.
_NEWTON_STEPS = 8
_LARGEST = 0.995


def slice_scores(series: Floats) -> tuple[Floats, Floats | None]:
    """The scores, and each variable's Hermite coefficients unless no variable is coarse."""
    codes = level_codes(series)
    counts = level_counts(codes, int(codes.max()) + 1)
    totals = counts.sum(axis=1, keepdims=True)
    cuts = np.clip(ndtri(np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0))) / totals), -9, 9)
    density = np.exp(-(cuts**2) / 2) / math.sqrt(2 * math.pi)
    means = -np.diff(density, axis=1) * totals / np.maximum(counts, 1)
    scores = np.where(codes < 0, np.nan, np.take_along_axis(means, codes, axis=1))
    commonest = counts.max(axis=1)
    coarse = (commonest > np.maximum(_COARSE * totals[:, 0], 2)) & (commonest < totals[:, 0])
    if not coarse.any():
        return scores, None
    means = means[coarse]
    means /= np.sqrt((means**2 * counts[coarse]).sum(axis=1, keepdims=True) / totals[coarse])
    coefficients = np.zeros((len(series), _TERMS))
    coefficients[:, 0] = 1.0
    for term, hermite in enumerate(_hermite_functions(cuts[coarse], density[coarse])):
        coefficients[coarse, term] = -np.vecdot(means, np.diff(hermite)) / math.sqrt(term + 1)
    return scores, coefficients


def hidden_correlations(of_scores: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """For stacks of matrices: the hidden correlations, and the slope of the scores' in them."""
    first = coefficients[..., 0]
    hidden = np.clip(of_scores / (first[..., :, None] * first[..., None, :]), -0.9, 0.9)
    for _ in range(_NEWTON_STEPS):
        value, slope = np.zeros_like(hidden), np.zeros_like(hidden)
        for term in np.moveaxis(coefficients, -1, 0)[::-1]:
            value += term[..., :, None] * term[..., None, :]
            slope = slope * hidden + value
            value *= hidden
        # The series is flat where rare answers never meet, and says little there.
        slope = np.maximum(slope, 0.01)
        hidden -= np.clip((value - of_scores) / slope, -0.3, 0.3)
        np.clip(hidden, -_LARGEST, _LARGEST, out=hidden)
    return hidden, slope


def _hermite_functions(cuts: Floats, density: Floats) -> Iterator[Floats]:
    """φ(x) He_k(x) / √k! for k = 0, 1, ..."""
    previous, current = np.zeros_like(cuts), density
    for k in range(_TERMS):
        yield current
        previous, current = current, (cuts * current - math.sqrt(k) * previous) / math.sqrt(k + 1)
