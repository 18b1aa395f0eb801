"""What the sizes of successive sweeps say: the likely gap, how far to over-relax, when to stop."""

import math
from typing import Protocol

import numpy as np

from invcov._base.types import Floats
from invcov._solvers.driver import Feedback

RELAXATION = 1.3
_MAX_RELAXATION = 1.9
CAUTION = 1.2  # A certificate that comes too early costs more than a sweep too many.
NEAR_SOLUTION = 0.1  # Larger changes are no guide to the rate, and unsafe to magnify.
# Until a certificate has measured it: a constant, and a multiple of the rate of convergence.
USUAL_GAP_PER_CHANGE = 0.008, 0.06
_WINDOW = 6
_MANY_SWEEPS, _SLOW_RATE = 10, 0.4
# Sweeps in which the change may fail to fall by a tenth: in float32, in float64, and exact.
_PATIENCE = 4, 20, 200


class _Swept(Protocol):
    @property
    def dual(self) -> Floats: ...


class Pace:
    """Follows one run of sweeps. A sweep's change is ‖ΔW‖² weighted by the diagonal of K."""

    def __init__(
        self, state: _Swept, *, exact: bool = False, relax: bool = True, patience: int = 0
    ) -> None:
        self._least_patience = patience
        self.exact = exact
        self.relaxation = 1.0
        self.estimate = math.inf
        self.sound = False
        self._target_relaxation = RELAXATION if relax else 1.0
        self._gap_per_change: float | None = None
        self._window: list[float] = []
        self._ceiling = _MAX_RELAXATION
        self._sweeps = 0
        self.slow = False
        self.continue_with(state)

    def continue_with(self, state: _Swept) -> None:
        """Start to watch for a stall afresh, at this state's rounding level."""
        self.stalled = False
        self._epsilon = 2.0**-52 if state.dual.dtype == np.float64 else 2.0**-23
        self._change = self._record = math.inf
        self._idle = 0
        kind = (state.dual.dtype == np.float64) + self.exact
        self._patience = max(_PATIENCE[kind], self._least_patience)

    def note_sweep(self, change: float, trace: float) -> None:
        """`trace` is that of K: the rounding in a change grows with it."""
        rate = min(change / self._change, 1.0) if self._change > 0 else 1.0
        self._change = change
        self._idle += 1
        self._sweeps += 1
        self.slow |= self._sweeps >= _MANY_SWEEPS and change < 1 and rate > _SLOW_RATE
        if change < 0.9 * self._record:
            self._record, self._idle = change, 0
        noise = (self._epsilon * trace) ** 2
        self.stalled = change <= noise or self._idle > self._patience
        least, per_rate = USUAL_GAP_PER_CHANGE
        gap_per_change = self._gap_per_change or least + per_rate * rate
        self.estimate = 0.0 if self.stalled else gap_per_change * change
        if change < NEAR_SOLUTION:
            self._adapt_relaxation(change)
        if change < NEAR_SOLUTION or not self.exact:
            self.relaxation = self._target_relaxation

    def note_certificate(self, feedback: Feedback) -> None:
        self.sound = feedback.gap < math.inf
        if not self.sound:
            self._gap_per_change = 10 * (self._gap_per_change or 0.1)
        elif self._change > 0:
            self._gap_per_change = CAUTION * feedback.gap / self._change

    def stop_adapting(self) -> None:
        """For a caller that accelerates the sweeps itself."""
        self._ceiling = self._target_relaxation = min(self._target_relaxation, RELAXATION)

    def _adapt_relaxation(self, change: float) -> None:
        """Young's formula for successive over-relaxation, from the rate of the last few sweeps."""
        self._window.append(change)
        if len(self._window) < _WINDOW:
            return
        first, omega, self._window = self._window[1], self._target_relaxation, []
        # A sweep updates each entry twice, and the change is a square.
        rate = (change / first) ** (1 / (4 * (_WINDOW - 2))) if first > 0 else 0.0
        if omega > 1 and omega - 1 < rate < 1:
            jacobi = (rate + omega - 1) ** 2 / (rate * omega**2)
            best = 2 / (1 + math.sqrt(max(1 - jacobi, 0.0)))
            self._target_relaxation = min(omega + 0.7 * (best - omega), self._ceiling)
        elif rate >= 1 and omega > RELAXATION:
            # Over a dense K, strong over-relaxation can circle for ever between faces of the box.
            self._ceiling = self._target_relaxation = (omega + RELAXATION) / 2
