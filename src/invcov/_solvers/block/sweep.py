"""One sweep: every column is regressed on the others, and W is moved to agree."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from invcov._base.types import Floats
from invcov._kernels.atomics import claim, increment, read
from invcov._kernels.jit import lean_kernel, subroutine
from invcov._kernels.simd import LANES, load, magnitude, splat, store, total, where_above
from invcov._kernels.threads import map_threads
from invcov._solvers.block.column import Scratch, make_scratch, solve_column
from invcov._solvers.block.lasso import Accuracy
from invcov._solvers.block.panel import (
    CLAIMED,
    COMMITTED,
    COMMITTING,
    FAILED,
    SOLVED,
    STALLS,
    Panel,
    make_panel,
    publish,
    refresh_proposal,
)
from invcov._solvers.block.state import State
from invcov._solvers.problem import Problem

_MAX_THREADS = LANES // 2
_MIN_SHARED_SIZE = 200
_TOLERABLE_STALL_INTERVAL = 0.02
_REST = 0.1  # Seconds. Idle BLAS threads spin for about this long after a matrix product.
_NEGLIGIBLE = 1e-15  # Entries of W below this become zero: subnormal products are slow.


class _Contention:
    """Threads that keep waiting for one another's cores are slower than one thread."""

    alone_until = 0.0


def sweeper(
    problem: Problem, state: State, accuracy: Accuracy, threads: int
) -> Callable[[float], float]:
    """A function that sweeps once, with a given over-relaxation.

    It returns ‖ΔW‖² weighted by diag K, or NaN if a column failed, which spoils the state.
    """
    panel, changes = make_panel(state), np.empty(problem.size)
    # A large problem's scratch is made for each sweep, to leave its memory to the certificate.
    kept = make_scratch(state) if problem.size < _MIN_SHARED_SIZE else None

    def work(relaxation: float, thread: int) -> None:
        scratch, settings = kept or make_scratch(state), (accuracy, relaxation)
        _take_columns(problem, state, panel, scratch, settings, thread > 0, changes)

    def sweep(relaxation: float) -> float:
        panel.counters.fill(0)
        if kept:
            work(relaxation, 0)
            return sum(changes.tolist())
        began = time.perf_counter()
        count = 1 if began < _Contention.alone_until else min(threads, _MAX_THREADS)
        map_threads(partial(work, relaxation), range(count), count)
        ended = time.perf_counter()
        if count > 1 and panel.counters[STALLS] * _TOLERABLE_STALL_INTERVAL > ended - began:
            _Contention.alone_until = ended + _REST
        return sum(changes.tolist())

    return sweep


@lean_kernel
def _take_columns(
    problem: Problem,
    state: State,
    panel: Panel,
    scratch: Scratch,
    settings: tuple[Accuracy, float],
    may_retire: bool,
    changes: Floats,
) -> None:
    (accuracy, relaxation), size, counters = settings, len(changes), panel.counters
    j = increment(counters, CLAIMED)
    while j < size:
        # After a failure the state is thrown away, and the rest is only counted off.
        if read(counters, FAILED) or not solve_column(problem, state, panel, j, scratch, accuracy):
            increment(counters, FAILED)
        increment(counters, SOLVED + j)
        due = read(counters, COMMITTED)
        while read(counters, SOLVED + due) and claim(counters, COMMITTING, due):
            failed = read(counters, FAILED)
            changes[due] = np.nan if failed else _commit(state, panel, due, relaxation)
            if due % LANES == LANES - 1 or due == size - 1:
                publish(state.dual, due - due % LANES)
            due = increment(counters, COMMITTED) + 1
        if may_retire and read(counters, STALLS) > 1 + j // 100:
            return
        j = increment(counters, CLAIMED)


@subroutine
def _commit(state: State, panel: Panel, j: int, relaxation: float) -> float:
    """Move row j of W to its proposal and a little beyond, if the Schur complement allows."""
    dual, slot = state.dual, j % LANES
    proposal = panel.proposals[slot]
    refresh_proposal(dual, panel, j, j)
    for i in range(j - slot, j):
        dual[j, i] = dual[i, j]
    schur = 1.0
    for k in range(panel.counts[slot]):
        schur -= panel.weights[slot, k] * proposal[panel.supports[slot, k]]
    if not schur > 0:
        increment(panel.counters, FAILED)
        return np.nan
    state.diagonal[j], proposal[j] = 1 / schur, 1
    zero = change = splat(dual, 0)
    factor, negligible = splat(dual, relaxation), splat(dual, _NEGLIGIBLE)
    for at in range(0, len(dual), LANES):
        old = load(dual[j], at)
        step = load(proposal, at) - old
        change += step * step * load(state.diagonal, at)
        new = old + factor * step
        store(dual[j], at, where_above(magnitude(new), negligible, new, zero))
    return total(change) / schur
