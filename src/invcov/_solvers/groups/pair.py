"""The penalty on one pair of variables, as a function of its entry in each group."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import as_index, subroutine

Joining: TypeAlias = Literal["group", "fused", "chain"]
JOININGS: tuple[Joining, ...] = ("group", "fused", "chain")
GROUP, FUSED, CHAIN = range(3)

# The rows of `Pair.numbers`.
PULL, CURVATURE, ENTRY, _SHIFTED, _LEVEL = range(5)
_ORDER, _END = range(2)


class PairPenalty(NamedTuple):
    """alpha ‖x‖₁ + coupling · J(x).

    J is ‖x‖₂ for GROUP, and Σ |x_a − x_b| over all pairs of groups for FUSED or over neighbours
    for CHAIN.
    """

    alpha: float
    coupling: float
    kind: int


class Pair(NamedTuple):
    """Working memory, with a column for each group."""

    numbers: Floats
    positions: Indices


def make_pair(count: int) -> Pair:
    return Pair(np.ones((5, count)), np.empty((2, count), np.intp))


@subroutine
def cost(penalty: PairPenalty, pair: Pair) -> float:
    """The penalty on ENTRY."""
    x, l1, joint = pair.numbers[ENTRY], 0.0, 0.0
    for a in range(len(x)):
        l1 += abs(x[a])
        if penalty.kind == GROUP:
            joint += x[a] * x[a]
        else:
            for b in range(max(a - 1, 0) if penalty.kind == CHAIN else 0, a):
                joint += abs(x[a] - x[b])
    return penalty.alpha * l1 + penalty.coupling * (
        math.sqrt(joint) if penalty.kind == GROUP else joint
    )


@subroutine
def minimise(penalty: PairPenalty, pair: Pair) -> bool:
    """Set ENTRY to the x that minimises Σ (½ CURVATURE x² − PULL x) + the penalty.

    Says whether any of it is not zero. Zeros and ties are exact.
    """
    if penalty.kind == GROUP:
        return _shrink(penalty, pair.numbers)
    numbers, moved = pair.numbers, False
    count = numbers.shape[1]
    for k in range(count):
        numbers[ENTRY, k] = 0.0
    # Above zero the ℓ1 term is linear, so the positive part solves a problem without it.
    for side in range(2):
        sign, largest = 1.0 - 2 * side, 0.0
        for k in range(count):
            numbers[_SHIFTED, k] = sign * numbers[PULL, k] - penalty.alpha
            largest = max(largest, numbers[_SHIFTED, k])
        if largest > 0:
            _fuse(penalty, pair)
            for k in range(count):
                if numbers[_LEVEL, k] > 0:
                    numbers[ENTRY, k], moved = sign * numbers[_LEVEL, k], True
    return moved


@subroutine
def _shrink(penalty: PairPenalty, numbers: Floats) -> bool:
    count, squares, stiffness = numbers.shape[1], 0.0, 0.0
    for k in range(count):
        pull = numbers[PULL, k]
        soft = numbers[ENTRY, k] = pull - min(max(pull, -penalty.alpha), penalty.alpha)
        squares += soft * soft
        stiffness += soft * soft * numbers[CURVATURE, k]
    if squares <= penalty.coupling**2:
        for k in range(count):
            numbers[ENTRY, k] = 0.0
        return False
    # r = ‖x‖ solves Σ (soft / (curvature · r + coupling))² = 1. The reciprocal root of that sum is
    # concave in r, so Newton's steps rise to it from this lower bound.
    norm = max(math.sqrt(squares) - penalty.coupling, 1e-300) * squares / stiffness
    for _ in range(50):
        total = slope = 0.0
        for k in range(count):
            reciprocal = 1 / (numbers[CURVATURE, k] * norm + penalty.coupling)
            term = (numbers[ENTRY, k] * reciprocal) ** 2
            total += term
            slope += term * reciprocal * numbers[CURVATURE, k]
        step = (math.sqrt(total) - 1) * total / slope
        norm += max(step, 0.0)
        if not step > 1e-7 * norm:
            break
    for k in range(count):
        numbers[ENTRY, k] *= norm / (numbers[CURVATURE, k] * norm + penalty.coupling)
    return True


@subroutine
def _fuse(penalty: PairPenalty, pair: Pair) -> None:
    """Set _LEVEL to the minimiser for the pull _SHIFTED, under the differences alone.

    A run of groups shares one level unless some cut pulls harder than the differences across it
    hold. The hardest such cut is one of the solution's, which makes those differences linear.
    """
    numbers, positions = pair
    count, chain, start = numbers.shape[1], penalty.kind == CHAIN, as_index(0)
    for k in range(count):
        positions[_ORDER, k] = k
    positions[_END, 0] = count
    while start < count:
        stop, pull, curvature = positions[_END, start], 0.0, 0.0
        for at in range(start, stop):
            pull += numbers[_SHIFTED, positions[_ORDER, at]]
            curvature += numbers[CURVATURE, positions[_ORDER, at]]
        level = pull / curvature
        for at in range(start, stop):
            k, place = positions[_ORDER, at], at
            unmet = numbers[_LEVEL, k] = numbers[_SHIFTED, k] - level * numbers[CURVATURE, k]
            while (
                not chain
                and place > start
                and numbers[_LEVEL, positions[_ORDER, place - 1]] < unmet
            ):
                positions[_ORDER, place] = positions[_ORDER, place - 1]
                place -= 1
            positions[_ORDER, place] = k
        cut, hardest, force, running = start, 0.0, 0.0, 0.0
        for at in range(start + 1, stop):
            running += numbers[_LEVEL, positions[_ORDER, at - 1]]
            excess = abs(running) - penalty.coupling * (1 if chain else (at - start) * (stop - at))
            if excess > hardest:
                cut, hardest, force = at, excess, math.copysign(penalty.coupling, running)
        if cut == start:
            for at in range(start, stop):
                numbers[_LEVEL, positions[_ORDER, at]] = level
            start = stop
            continue
        positions[_END, start], positions[_END, cut] = cut, stop
        first, last = (cut - 1, cut + 1) if chain else (start, stop)
        for at in range(first, last):
            across = cut - last if at < cut else cut - first
            numbers[_SHIFTED, positions[_ORDER, at]] += force * across
