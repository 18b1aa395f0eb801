"""Reach a problem that has no definite start at hand from one with a raised diagonal.

On the unit-diagonal scale, raising the diagonal multiplies S and R by a strength below 1. A column
update keeps W definite as long as its Schur complement is positive, whether or not the rest of W is
in the box. So the strength may grow between sweeps, by as much as those complements allow.
"""

import math

_BOLDNESS = 0.4
_HOPELESS = 1e4  # On the diagonal of K.
_MAX_SWEEPS = 1000


class Raised:
    def __init__(self, strength: float) -> None:
        self.strength, self._sweeps = strength, 0

    def lower(self, largest_diagonal: float) -> bool:
        """Lower the diagonal after a sweep, and say whether the problem still seems in reach."""
        self._sweeps += 1
        growth = 1 / math.sqrt(1 - _BOLDNESS / max(largest_diagonal, 1.0))
        self.strength = min(self.strength * growth, 1.0)
        return largest_diagonal < _HOPELESS and self._sweeps < _MAX_SWEEPS
