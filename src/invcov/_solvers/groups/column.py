"""One variable's regressions in all groups at once, with the rest of each W_k held.

With x_k its column of K_k off the diagonal, and d_k its diagonal entry, it minimises

    Σ_k w_k (x_k·W_k x_k / d_k + 2 s_k·x_k + S_kjj d_k − log d_k) + 2 Σ_i penalty(x_1i, ..., x_Ki)

and the column of W_k becomes −W_k x_k / d_k. The best d_k for any x_k makes 1 / d_k the Schur
complement, so W_k stays definite however roughly x_k is solved.
"""

import math
from typing import NamedTuple

import numpy as np

from invcov._base.types import Floats, Indices, Mask
from invcov._kernels.jit import as_index, lean_kernel, subroutine
from invcov._kernels.simd import LANES, aligned_arrays, pick, store
from invcov._solvers.block.rows import add_row, combine, dot
from invcov._solvers.groups.pair import CURVATURE, ENTRY, PULL, Pair, cost, make_pair, minimise
from invcov._solvers.groups.problem import GroupProblem

_MAX_ROUNDS = 50


class State(NamedTuple):
    """The iterate.

    Attributes:
        dual: The W_k, with rows padded to whole vectors.
        variances: Their diagonals, which may still be above those of the S_k.
        columns: Row j of each matrix holds what variable j's last regression gave.
        seed: Of the random order of the coordinates.
    """

    dual: Floats
    variances: Floats
    columns: Floats
    seed: Indices


class Scratch(NamedTuple):
    """A row for each group. All but `products` and `excess` are on the working set.

    Attributes:
        grams: A row is gathered from W when it is first needed, which many never are.
    """

    grams: Floats
    gathered: Mask
    variances: Floats
    entries: Floats
    images: Floats
    targets: Floats
    products: Floats
    excess: Floats
    members: Indices
    order: Indices
    pair: Pair


class Effort(NamedTuple):
    """A regression ends when a pass gains `reduction` of what the first did, or after `passes`."""

    reduction: float
    passes: int
    relaxation: float


def make_scratch(state: State) -> Scratch:
    count, _, width = state.dual.shape
    grams, *vectors = aligned_arrays([(count, width * width), *[(count, width)] * 5], np.float64)
    variances, entries, images, targets, products = vectors
    members, order = np.zeros((2, width), np.intp)
    return Scratch(
        grams=grams,
        gathered=np.zeros((count, width), bool),
        variances=variances,
        entries=entries,
        images=images,
        targets=targets,
        products=products,
        excess=np.zeros(width),
        members=members,
        order=order,
        pair=make_pair(count),
    )


@lean_kernel
def solve_columns(
    problem: GroupProblem, state: State, variables: Indices, scratch: Scratch, effort: Effort
) -> float:
    """Returns how far W moved, in units of the objective."""
    change = 0.0
    for j in variables:
        first, cut = 0.0, math.inf
        for _ in range(_MAX_ROUNDS):
            count = _gather(problem, state, j, cut, scratch)
            for _ in range(effort.passes):
                gain = _descend(problem, state, j, count, scratch)
                _rescale(problem, state, j, count, scratch)
                first = max(first, gain)
                if not gain > max(effort.reduction * first, 1e-30):
                    break
            violators, weight = _find_violators(problem, state, j, count, scratch)
            if not weight > max(effort.reduction * first, 1e-30):
                break
            cut = _cut_for(scratch.excess[: state.columns.shape[1]], violators, max(count, LANES))
        change += _commit(problem, state, j, scratch.products, effort.relaxation)
    return change


@subroutine
def _gather(problem: GroupProblem, state: State, j: int, cut: float, scratch: Scratch) -> int:
    """The working set is the support, and the variables whose excess is above `cut`."""
    members, count = scratch.members, as_index(0)
    for i in range(state.columns.shape[1]):
        chosen = scratch.excess[i] > cut
        for k in range(len(problem.weights)):
            chosen |= state.columns[k, j, i] != 0
        members[count], scratch.order[count] = i, count
        count += chosen & (i != j)
    for k in range(len(problem.weights)):
        entries = scratch.entries[k]
        for a in range((count + LANES - 1) // LANES * LANES):
            entries[a] = scratch.images[k, a] = scratch.targets[k, a] = 0.0
        for a in range(count):
            entries[a], scratch.gathered[k, a] = state.columns[k, j, members[a]], False
            scratch.targets[k, a] = problem.covs[k, j, members[a]]
            scratch.variances[k, a] = state.variances[k, members[a]]
            if entries[a] != 0:
                _move(state.dual[k], scratch, k, a, count, entries[a])
    return count


@subroutine
def _move(dual: Floats, scratch: Scratch, k: int, a: int, count: int, step: float) -> None:
    """Bring group k's image up to date with a step in its entry a."""
    width, gram, members = (count + LANES - 1) // LANES * LANES, scratch.grams[k], scratch.members
    if not scratch.gathered[k, a]:
        scratch.gathered[k, a] = True
        for at in range(0, width, LANES):
            store(gram, a * width + at, pick(dual, members[a] * dual.shape[1], members, at))
    add_row(gram, width, a, step, scratch.images[k])


@subroutine
def _descend(problem: GroupProblem, state: State, j: int, count: int, scratch: Scratch) -> float:
    """A pass of coordinate descent. In a fixed order, a common factor would make it crawl."""
    entries, order, numbers, gain = scratch.entries, scratch.order, scratch.pair.numbers, 0.0
    for at in range(count):
        state.seed[0] = (state.seed[0] * 1664525 + 1013904223) & 0xFFFFFFFF
        other = at + ((state.seed[0] * (count - at)) >> 32)
        a = order[other]
        order[other], order[at] = order[at], a
        for k in range(len(problem.weights)):
            share = problem.weights[k] / state.columns[k, j, j]
            curvature = numbers[CURVATURE, k] = share * scratch.variances[k, a]
            slope = share * scratch.images[k, a] + problem.weights[k] * scratch.targets[k, a]
            numbers[PULL, k] = curvature * entries[k, a] - slope
        minimise(problem.penalty, scratch.pair)
        for k in range(len(problem.weights)):
            step = numbers[ENTRY, k] - entries[k, a]
            if step != 0:
                entries[k, a] = numbers[ENTRY, k]
                _move(state.dual[k], scratch, k, as_index(a), count, step)
                gain += numbers[CURVATURE, k] * step * step
    return gain


@subroutine
def _rescale(problem: GroupProblem, state: State, j: int, count: int, scratch: Scratch) -> None:
    """Find the best common factor for x and d, which coordinates are slow to, then the best d."""
    entries, images, pair = scratch.entries, scratch.images, scratch.pair
    width, linear, weight = (count + LANES - 1) // LANES * LANES, 0.0, 0.0
    for a in range(count):
        for k in range(len(problem.weights)):
            pair.numbers[ENTRY, k] = entries[k, a]
        linear += 2 * cost(problem.penalty, pair)
    for k in range(len(problem.weights)):
        diagonal = state.columns[k, j, j]
        fit = dot(entries[k], images[k], width) / diagonal + state.variances[k, j] * diagonal
        linear += problem.weights[k] * (fit + 2 * dot(entries[k], scratch.targets[k], width))
        weight += problem.weights[k]
    factor = weight / max(linear, 0.5 * weight)
    for k in range(len(problem.weights)):
        for a in range(count):
            entries[k, a] *= factor
            images[k, a] *= factor
        variance, square = state.variances[k, j], max(dot(entries[k], images[k], width), 0.0)
        state.columns[k, j, j] = (1 + math.sqrt(1 + 4 * variance * square)) / (2 * variance)


@subroutine
def _find_violators(
    problem: GroupProblem, state: State, j: int, count: int, scratch: Scratch
) -> tuple[int, float]:
    """Keep the solution, propose W's columns, and see what each other variable would gain."""
    members, products, excess, pair = (
        scratch.members,
        scratch.products,
        scratch.excess,
        scratch.pair,
    )
    size, numbers = state.columns.shape[1], pair.numbers
    for i in range(size):
        excess[i] = 0.0
    for k in range(len(problem.weights)):
        support, factors, kept = scratch.order, scratch.images[k], as_index(0)
        for a in range(count):
            entry = state.columns[k, j, members[a]] = scratch.entries[k, a]
            support[kept], factors[kept] = members[a], -entry / state.columns[k, j, j]
            kept += entry != 0
        for a in range(kept, (kept + 3) // 4 * 4):
            support[a], factors[a] = j, 0.0
        combine(state.dual[k], products.shape[1], support, factors, kept, products[k])
        product, cov, weight = products[k], problem.covs[k, j], problem.weights[k]
        for i in range(size):
            excess[i] = max(excess[i], weight * abs(product[i] - cov[i]) - problem.penalty.alpha)
    for a in range(count):
        excess[members[a]] = 0.0
    excess[j], violators, total = 0.0, 0, 0.0
    for i in range(size):
        if excess[i] > 0:
            for k in range(len(problem.weights)):
                numbers[PULL, k] = problem.weights[k] * (products[k, i] - problem.covs[k, j, i])
                share = problem.weights[k] / state.columns[k, j, j]
                numbers[CURVATURE, k] = share * state.variances[k, i]
            violators += minimise(problem.penalty, pair)
            excess[i] = 0.0
            for k in range(len(problem.weights)):
                excess[i] += numbers[CURVATURE, k] * numbers[ENTRY, k] ** 2
            total += excess[i]
    return violators, total


@subroutine
def _cut_for(excess: Floats, count: int, room: int) -> float:
    """A threshold that about `room` violators exceed, and at least one."""
    cut = 0.0
    while count > room:
        mean = 0.0
        for value in excess:
            mean += value / count if value > cut else 0.0
        trial, above = mean if count > 3 * room else cut + 0.4 * (mean - cut), 0
        for value in excess:
            above += value > trial
        if above == 0 or not trial > cut:
            break
        cut, count = trial, above
    return cut


@subroutine
def _commit(
    problem: GroupProblem, state: State, j: int, products: Floats, relaxation: float
) -> float:
    change = 0.0
    for k in range(len(problem.weights)):
        dual, columns, product, moved = state.dual[k], state.columns[k], products[k], 0.0
        row = dual[j]
        product[j] = row[j]
        for i in range(len(columns)):
            step = product[i] - row[i]
            moved += step * step / state.variances[k, i]
            row[i] += relaxation * step
        for i in range(len(columns)):
            dual[i, j] = row[i]
        change += problem.weights[k] * moved * columns[j, j]
        # A raised diagonal comes down by at most half of the Schur complement.
        lowered = max(problem.covs[k, j, j], state.variances[k, j] - 0.5 / columns[j, j])
        row[j] = state.variances[k, j] = lowered
    return change
