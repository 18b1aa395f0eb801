"""The one loop that owns stopping, certificates, time limits and history. Solvers only step."""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from invcov._base.progress import report
from invcov._base.types import Floats
from invcov._kernels.linalg import mirror
from invcov._kernels.threads import raise_if_interrupted
from invcov._solvers.certificate import Candidate, Certificate, certify, make_valid
from invcov._solvers.problem import Start

DEFAULT_MAX_ITER = 100_000


class Step(NamedTuple):
    """What a solver yields after each iteration.

    Attributes:
        solver: The method that took the step.
        estimate: A cheap guess at the gap. The driver certifies once it is within the
            tolerance, so 0 asks for a certificate and infinity declines one.
        candidate: Makes the current iterate. It must still work once the solver has returned.
        done: The share of the iteration that is done. A long one also yields on its way, so that
            the driver can stop it.
    """

    solver: str
    estimate: float
    candidate: Callable[[], Any]
    done: float = 1.0


class Feedback(NamedTuple):
    """What a solver is sent after a step that was certified: its gap, and the best so far."""

    gap: float
    best: Certificate | None


# A solver returns when it can make no more progress.
Steps: TypeAlias = Generator[Step, Feedback | None, None]
Method: TypeAlias = Callable[[Any, Any, int], Steps]  # Problem, start, threads.

Result = TypeVar("Result")
# Long work that yields the share of it that is done, always below 1, several times a second.
Pieces: TypeAlias = Generator[float, None, Result]


def on_the_way(
    pieces: Pieces[Result], solver: str, candidate: Callable[[], Any]
) -> Generator[Step, Feedback | None, Result]:
    """Do the work, with a step between its pieces."""
    while True:
        try:
            done = next(pieces)
        except StopIteration as finished:
            return finished.value
        yield Step(solver, math.inf, candidate, done)


class Record(NamedTuple):
    """One iteration of a history.

    Attributes:
        objective: The best objective so far; NaN if this iteration was not certified.
        gap: The certified gap so far; NaN if this iteration was not certified.
        estimated_gap: The solver's own guess, which proves nothing; NaN if it made none.
    """

    iteration: int
    seconds: float
    objective: float
    gap: float
    estimated_gap: float


class Iterate(NamedTuple):
    """What a callback receives: the current iterate, which may be worse than the best one."""

    iteration: int
    precision: Floats
    objective: float
    gap: float


@dataclass(frozen=True)
class Limits:
    """When to stop. `began` and `deadline` are on the clock of `time.perf_counter`."""

    tol: float
    max_iter: int = DEFAULT_MAX_ITER
    deadline: float = math.inf
    began: float = field(default_factory=time.perf_counter)


class Outcome(NamedTuple):
    """The best certificate of a run, with full symmetric matrices."""

    certificate: Certificate
    n_iter: int
    solver: str
    history: list[Record]


class Judge(NamedTuple):
    """How the candidates of one storage are certified.

    Attributes:
        certify: Takes the problem, a candidate, the threads and the tolerance. It may return the
            bare gap, unproved, if that is above the tolerance.
        make_valid: Takes the problem and the best certificate, and mends an infinite bound.
    """

    certify: Callable[[Any, Any, int, float], Certificate | float]
    make_valid: Callable[[Any, Certificate], Certificate]


DENSE_JUDGE = Judge(
    lambda problem, candidate, threads, _: certify(problem, candidate, threads), make_valid
)


def drive(
    problem: Any,
    method: Method,
    limits: Limits,
    start: Any = None,
    threads: int = 1,
    callback: Callable[[Iterate], object] | None = None,
    judge: Judge = DENSE_JUDGE,
) -> Outcome:
    """Step until the gap is within the tolerance, a limit is reached, or the solver gives up."""
    if isinstance(start, Start) and start.may_be_optimal:
        given = certify(
            problem, Candidate(start.precision.copy(), start.dual, np.ones(problem.size)), threads
        )
        if given.gap <= limits.tol:
            return _outcome(given, 0, "warm start", [_record(0, limits, 0.0, given)], threads)
        del given
    steps = method(problem, start, threads)
    history: list[Record] = []
    best: Certificate | None = None
    solver, estimate, candidate, done = next(steps)
    while True:
        feedback, proved, iteration = None, False, len(history) + 1
        if done == 1 and (estimate <= limits.tol or callback):
            found = judge.certify(problem, candidate(), threads, limits.tol)
            if isinstance(found, Certificate):
                if callback:
                    precision = mirror(found.precision.copy())
                    callback(Iterate(iteration, precision, found.objective, found.gap))
                best, found, proved = best.improved_by(found) if best else found, found.gap, True
                del candidate  # It holds arrays that the solver may be done with.
            feedback = Feedback(found, best)
        overdue = time.perf_counter() >= limits.deadline
        if done == 1 or overdue:
            history.append(_record(iteration, limits, estimate, best if proved else None))
        else:
            report(_caption(problem.size, history), done)
        if overdue or len(history) == limits.max_iter or (best and best.gap <= limits.tol):
            break
        raise_if_interrupted()
        try:
            solver, estimate, candidate, done = steps.send(feedback)
        except StopIteration:
            break
    if done < 1 and not overdue:  # The solver gave up in the middle of an iteration.
        history.append(_record(iteration, limits, estimate, None))
    steps.close()
    if best is None or not proved:
        found = judge.certify(problem, candidate(), threads, math.inf)
        assert isinstance(found, Certificate)
        best = best.improved_by(found) if best else found
        del candidate, found
    del feedback
    if best.gap > limits.tol:
        best = judge.make_valid(problem, best)
    history[-1] = _record(iteration, limits, estimate, best)
    return _outcome(best, iteration, solver, history, threads)


def _caption(size: int, history: list[Record]) -> str:
    guess = history[-1].estimated_gap if history else math.nan
    known = "" if math.isnan(guess) else f", gap about {guess:.0e}"
    return f"{size} variables, iteration {len(history) + 1}{known}"


def _outcome(
    best: Certificate, n_iter: int, solver: str, history: list[Record], threads: int
) -> Outcome:
    if best.dual.size and best.dual.ndim == 2:
        mirror(best.precision, threads)
        mirror(best.dual, threads)
    return Outcome(best, n_iter, solver, history)


def _record(iteration: int, limits: Limits, estimate: float, best: Certificate | None) -> Record:
    return Record(
        iteration,
        time.perf_counter() - limits.began,
        best.objective if best else math.nan,
        best.gap if best else math.nan,
        estimate if 0 < estimate < math.inf else math.nan,
    )
