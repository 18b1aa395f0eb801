"""Reach a problem that has no definite start at hand from one with a raised diagonal.

On the unit-diagonal scale, raising the diagonal multiplies S, R and W's other entries by a strength
below 1. It may grow between sweeps, by as much as the lowest eigenvalue of W allows.
"""

import numpy as np
from scipy import sparse

_BOLDNESS = 0.5
_HOPELESS = 1e5  # For the highest eigenvalue of K.
_MAX_SWEEPS = 1000
_POWER_ITERATIONS = 30


class Raised:
    def __init__(self, strength: float) -> None:
        self.strength, self.hopeless, self._sweeps = strength, False, 0

    def lower(self, precision: sparse.csr_array) -> float:
        """Lower the diagonal after a sweep. Returns the factor for W off its diagonal."""
        vector, highest = np.random.default_rng(0).standard_normal(precision.shape[0]), 1.0
        for _ in range(_POWER_ITERATIONS):
            vector = precision @ (vector / highest)
            highest = float(np.sqrt(np.square(vector).sum()))
        self._sweeps += 1
        self.hopeless = not highest < _HOPELESS or self._sweeps == _MAX_SWEEPS
        before = self.strength
        self.strength = min(before * (1 + _BOLDNESS / max(highest - 1, 0.1)), 1.0)
        return self.strength / before
