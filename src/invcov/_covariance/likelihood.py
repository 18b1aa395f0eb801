"""Maximising many one-parameter likelihoods of a correlation at once."""

from collections.abc import Callable

import numpy as np

from invcov._base.types import Floats, Indices

_LIMIT = 0.9999
_TOLERANCE = 1e-10
_SECANT_STEPS = 20
_BISECTIONS = 40


def maximise(slope: Callable[[Floats, Indices], Floats], start: Floats) -> Floats:
    """Find where each slope crosses zero, by secant steps kept inside a bracket.

    `slope(rho, which)` is the derivative of the mean log-likelihood of the problems `which`.
    It is NaN where rho is so extreme that an observation's probability is lost to rounding.
    """
    result = np.clip(start, -0.95, 0.95)
    which = np.arange(len(start))
    rho = result.copy()
    low, high = np.full_like(rho, -_LIMIT), np.full_like(rho, _LIMIT)
    last_rho = last_slope = np.full_like(rho, np.nan)
    for step in range(_SECANT_STEPS + _BISECTIONS):
        if not len(which):
            break
        gradient = slope(rho, which)
        rising = np.where(np.isnan(gradient), rho < 0, gradient > 0)
        low, high = np.where(rising, rho, low), np.where(rising, high, rho)
        with np.errstate(all="ignore"):  # A flat slope gives a wild proposal, refused below.
            # At first, about the inverse information of a bivariate normal sample.
            gain = (rho - last_rho) / (last_slope - gradient) if step else (1 - rho**2) ** 2
            proposal = rho + gain * gradient
        usable = (low <= proposal) & (proposal <= high) & (step < _SECANT_STEPS)
        result[which] = proposal = np.where(usable, proposal, (low + high) / 2)
        moving = np.abs(proposal - rho) > _TOLERANCE
        last_rho, last_slope, rho = rho[moving], gradient[moving], proposal[moving]
        which, low, high = which[moving], low[moving], high[moving]
    return result
