"""Simulations of several groups: the level and power of `compare`, and what joint fits recover."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import invcov
from benchmarks.common import Run, table

Draw = Callable[[np.random.Generator], tuple[list[Any], dict[str, Any]]]


def graph(rng: np.random.Generator, size: int, among: Any = None) -> Any:
    """Partial correlations of ±0.25 on a ring through the variables, in a random order."""
    order = rng.permutation(size if among is None else among)
    partials = np.zeros((size, size))
    partials[order, np.roll(order, 1)] = rng.choice([-0.25, 0.25], len(order))
    return partials + partials.T


def rows(rng: np.random.Generator, partials: Any, n: int) -> Any:
    factor = np.linalg.cholesky(np.linalg.inv(np.eye(len(partials)) - partials))
    return rng.standard_normal((n, len(partials))) @ factor.T


def _groups(sizes: list[int], change: float = 0.0, then: Any = None, **options: Any) -> Draw:
    """On 10 variables. The last group has one edge lowered by `change`."""

    def draw(rng: np.random.Generator) -> tuple[list[Any], dict[str, Any]]:
        partials = np.abs(graph(rng, 10))
        last, j = partials.copy(), partials[0].argmax()
        last[0, j] = last[j, 0] = 0.25 - change
        tables = [rows(rng, partials, n) for n in sizes[:-1]] + [rows(rng, last, sizes[-1])]
        return then(rng, tables) if then else tables, options

    return draw


def _moved(rng: np.random.Generator, tables: list[Any]) -> list[Any]:
    return [tables[0] * rng.uniform(0.3, 3, 10) + rng.normal(0, 2, 10), *tables[1:]]


def _heavy(rng: np.random.Generator, tables: list[Any]) -> list[Any]:
    return [x / np.sqrt(rng.chisquare(5, (len(x), 1))) for x in tables]


def _one_heavy(rng: np.random.Generator, tables: list[Any]) -> list[Any]:
    return _heavy(rng, tables[:1]) + tables[1:]


def _serial(rng: np.random.Generator, tables: list[Any]) -> list[Any]:
    for x in tables:
        for t in range(1, len(x)):
            x[t] = 0.7 * x[t - 1] + 0.51**0.5 * x[t]
    return tables


def _repeated(rng: np.random.Generator, tables: list[Any]) -> list[Any]:
    return [tables[0], 0.6 * tables[0] + 0.8 * tables[1] + 1]


_given = partial(_groups, alpha=0.1)
SAME = {
    "300 and 300 rows, EBIC": _groups([300, 300]),
    "100 and 1000, other means and scales, EBIC": _groups([100, 1000], then=_moved),
    "30 and 600, other means and scales": _given([30, 600], then=_moved),
    "Three groups of 150, 300 and 600": _given([150, 300, 600]),
    "200 and 600, heavy tails in both": _given([200, 600], then=_heavy),
    "Heavy tails in the smaller only": _given([200, 600], then=_one_heavy),
    "The same, nonparanormal": _given([200, 600], then=_one_heavy, correlation="nonparanormal"),
    "300 pairs": _given([300, 300], then=_repeated, paired=True),
    "400 and 400, autocorrelation 0.7": _given([400, 400], then=_serial),
    "The same, with block_size=1": _given([400, 400], then=_serial, block_size=1),
}
DIFFERENT = {
    f"One edge lower by {change}, {n} rows each": _groups([n, n], change)
    for n, change in [(250, 0.25), (250, 0.5), (1000, 0.15), (1000, 0.25)]
}


def _rejections(run: Run, name: str, cases: dict[str, Draw], repeats: int) -> str:
    """With 19 permutations, p ≤ 0.05 has exactly that chance where rows are exchangeable."""

    def shares(draw: Draw, number: int) -> list[float]:
        found = []
        for seed in range(repeats):
            tables, options = draw(np.random.default_rng([number, seed]))
            result = invcov.compare(tables, None, 19, seed, **options)
            found.append([result.p_value <= 0.05, result.strength_p_value <= 0.05])
        return np.mean(found, axis=0).tolist()

    journal, cells = run.journal(name), []
    for number, (case, draw) in enumerate(cases.items()):
        values = journal.get(case, lambda: shares(draw, number))  # noqa: B023
        cells.append([case, *(f"{value:.0%}" for value in values)])
    return table([f"p ≤ 0.05 in {repeats} data sets", "Structure", "Strength"], cells)


def _f1(networks: Any, truths: list[Any]) -> float:
    found = np.array([network.partial_correlation.to_numpy() != 0 for network in networks])
    true = np.array(truths) != 0
    return 2 * (found & true).sum() / (found.sum() + true.sum())


def _recovery(run: Run) -> str:
    size, repeats = (8, 1) if run.quick else (30, 5)

    def scores(sizes: list[int], shared: float) -> list[float]:
        results = []
        for seed in range(repeats):
            rng, cut = np.random.default_rng(seed), round(shared * size)
            common = graph(rng, size, np.arange(cut))
            truths = [common + graph(rng, size, np.arange(cut, size)) for _ in sizes]
            tables = [rows(rng, truth, n) for truth, n in zip(truths, sizes, strict=True)]
            fits = [[invcov.fit(x, select="ebic") for x in tables]]
            fits += [
                invcov.fit_groups(tables, penalty=p).networks.values() for p in ("group", "fused")
            ]
            results.append([_f1(networks, truths) for networks in fits])
        return np.mean(results, axis=0).tolist()

    journal, cells = run.journal("recovery"), []
    for sizes in ([100] * 4, [250] * 4, [1000] * 4, [60, 600])[: 1 if run.quick else None]:
        for shared in (1.0, 0.5, 0.0):
            case = ", ".join(map(str, sizes)), f"{shared:.0%}"
            values = journal.get(" ".join(case), lambda: scores(sizes, shared))  # noqa: B023
            cells.append([*case, *(f"{value:.2f}" for value in values)])
    return table(["Rows", "Shared edges", "F1 apart", "group", "fused"], cells)


def main(run: Run) -> None:
    parts = {
        "level": lambda: _rejections(run, "level", SAME, 1 if run.quick else 200),
        "power": lambda: _rejections(run, "power", DIFFERENT, 1 if run.quick else 50),
        "recovery": lambda: _recovery(run),
    }
    with warnings.catch_warnings(action="ignore", category=invcov.DataWarning):
        run.report("differences", *(parts[name]() for name in run.chosen(parts)))
