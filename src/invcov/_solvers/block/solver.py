"""Dual block coordinate descent: the quickest kind of sweep that still makes progress.

It sweeps in float32 until rounding stops it, and then in float64. If a column fails its guard or
the sweeps stall, it goes back to a point known to be definite and solves each column exactly.
"""

import math
from collections.abc import Callable, Generator
from functools import partial
from typing import TypeAlias

import numpy as np

from invcov._solvers.block.exact import exact_sweeper
from invcov._solvers.block.lasso import Accuracy
from invcov._solvers.block.pace import Pace
from invcov._solvers.block.prediction import predicted_state
from invcov._solvers.block.state import State, initial_state, to_candidate
from invcov._solvers.block.sweep import sweeper
from invcov._solvers.driver import Feedback, Step, Steps
from invcov._solvers.feasibility import find_definite_start, is_definite
from invcov._solvers.linalg import mirror
from invcov._solvers.problem import Problem, Start, Trend

_NAME = "block"
_ALWAYS_EXACT = 32  # Up to this size exact sweeps are as quick, and need less setting up.
_FINISH_EXACT = 128  # Up to this size the exact sweeps are the only ones in float64.
_ILL_CONDITIONED = 1e3  # Beyond this on K's scaled diagonal, exact columns are quicker.
_ACCURACY = {
    np.float32: Accuracy(reduction=2e-3, safety=1e-3, noise=1e-15),
    np.float64: Accuracy(reduction=2e-3, safety=1e-3, noise=1e-32),
}

# A stage returns whether the state it leaves is sound.
Stage: TypeAlias = Generator[Step, Feedback | None, bool]


def block(problem: Problem, guess: Start | Trend | None, threads: int) -> Steps:
    start = None
    if isinstance(guess, Trend):
        start = yield from _iterative_stages(problem, predicted_state(problem, guess), threads)
        guess = guess.latest()
    if start is None and problem.size > _ALWAYS_EXACT:
        start = yield from _iterative_stages(
            problem, initial_state(problem, guess, np.float32, threads), threads
        )
    start = start or guess
    # Over-relaxation can leave the box, so the last attempt does without it.
    for relax in (True, False):
        state = initial_state(problem, start, np.float64, threads)
        if not is_definite(state.dual[: problem.size, : problem.size]):
            start = yield from find_definite_start(problem, _NAME)
            state = initial_state(problem, start, np.float64, threads)
        pace = Pace(state, exact=True, relax=relax)
        if (yield from _stage(problem, state, exact_sweeper(problem, state), pace, threads)):
            return


def _iterative_stages(
    problem: Problem, state: State, threads: int
) -> Generator[Step, Feedback | None, Start | None]:
    """Returns the point where they stalled, or None if they failed."""
    pace = Pace(state)
    for dtype in (np.float32, np.float64)[: 1 + (problem.size > _FINISH_EXACT)]:
        if dtype is np.float64:
            state = state.in_float64()
            pace.continue_with(state)
        run = sweeper(problem, state, _ACCURACY[dtype], threads)
        if not (yield from _stage(problem, state, run, pace, threads)):
            return None
    precision, dual, units, _ = to_candidate(problem, state, threads)
    return Start(mirror(precision), dual[: problem.size, : problem.size] * np.outer(units, units))


def _stage(
    problem: Problem, state: State, run: Callable[[float], float], pace: Pace, threads: int
) -> Stage:
    candidate = partial(to_candidate, problem, state, threads)
    while not pace.stalled:
        change = run(pace.relaxation)
        diagonal = state.diagonal.tolist()
        if not change < math.inf or (not pace.exact and max(diagonal) > _ILL_CONDITIONED):
            yield Step(_NAME, math.inf, candidate)
            return False
        pace.note_sweep(change, sum(diagonal))
        feedback = yield Step(_NAME, pace.estimate, candidate)
        if feedback:
            pace.note_certificate(feedback)
    return pace.sound
