"""How much noisier gaps and ties make a partial correlation."""

import numpy as np

from invcov._base.types import Floats
from invcov._covariance.base import batches
from invcov._evidence.partials import Partials
from invcov._evidence.scores import Scores

_SLIGHT = 0.05
_FEW_ROWS = 5


def thinning(scores: Scores, partials: Partials) -> Floats:
    """A factor on the variance for each pair."""
    factors = np.ones(len(partials.which))
    if scores.series is None or (scores.hermite is None and scores.observed is None):
        return factors
    for batch in batches(len(factors), 2 * partials.members.shape[1] * scores.series.shape[1]):
        part = partials.take(batch)
        first, second = part.members[:, 0], part.members[:, 1]
        kept = scores.shared_share(first, second) * scores.reliability[part.members[:, :2]].prod(1)
        # What is lost of each member returns in the residuals, times its weight squared.
        added = (part.contrasts**2 * (1 / scores.kept[part.members] - 1)).sum(axis=(0, 2))
        factors[batch] = np.maximum(1 / np.maximum(kept, 1e-9), 1 + np.minimum(added, _SLIGHT))
        rough = added > _SLIGHT
        if not rough.any():
            continue
        measured = _by_delta_method(scores, part.take(rough))
        factors[batch][rough] = np.maximum(factors[batch][rough], measured)
    return factors


def _by_delta_method(scores: Scores, partials: Partials) -> Floats:
    """Through every correlation among the members, each from its own rows."""
    members, values = partials.members, np.nan_to_num(partials.values)
    (u, v), diagonal = partials.contrasts[..., None], np.arange(members.shape[1])
    _, of_scores, leverage = scores.among(members)
    slopes = (u * v.mT + v * u.mT - values[:, None, None] * (u * u.mT + v * v.mT)) / 2 * leverage
    slopes[:, diagonal, diagonal] = 0.0
    series, observed = scores.in_float32
    scaling = (slopes * of_scores).astype(np.float32)
    scaling = (
        scaling.sum(axis=2, keepdims=True) if observed is None else scaling @ observed[members]
    )
    x = series[members]
    terms = slopes.astype(np.float32) @ x
    terms -= scaling * x
    measured = np.einsum("pmt,pmt->pt", x, terms).var(axis=1, dtype=float)
    # A few shared rows, or none, cannot show their own scatter. Each adds that of normal rows.
    unseen = np.where(leverage > series.shape[1] / _FEW_ROWS, slopes**2 / leverage, 0.0)
    return (measured + 2 * unseen.sum(axis=(1, 2))) / (1 - values**2) ** 2
