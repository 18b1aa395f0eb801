"""Which edges are real: false share, recall and coverage, where the truth is known.

Seeds start at 1000. The test's constants were chosen on seeds below 200.
"""

import runpy
import warnings
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import invcov
from benchmarks.cases import stock_returns
from benchmarks.common import SHARED, Run, table
from invcov import simulate

Model = Callable[[int, np.random.Generator], Any]
Change = Callable[[Any, np.random.Generator], Any]

_FIRST_SEED = 1000
_SEEDS = {25: 40, 100: 20, 500: 6}


def _lattice(p: int, rng: np.random.Generator) -> Any:
    side = round(p**0.5)
    links = np.eye(p, k=side) + np.diag(np.arange(1, p) % side != 0, 1)
    return np.eye(p) - 0.245 * (links + links.T)


def _stars(p: int, rng: np.random.Generator) -> Any:
    links = np.zeros((p, p))
    links[np.arange(p) // 12 * 12, np.arange(p)] = np.arange(p) % 12 != 0
    return np.eye(p) - 0.29 * (links + links.T)


def _tight_chain(p: int, rng: np.random.Generator) -> Any:
    """Neighbours correlate 0.9."""
    diagonal = np.diag([1, *[1.81] * (p - 2), 1])
    return diagonal - 0.9 * (np.eye(p, k=1) + np.eye(p, k=-1))


def _many_weak(p: int, rng: np.random.Generator) -> Any:
    links = np.triu(rng.random((p, p)) < 6 / p, 1) * rng.exponential(1, (p, p))
    links += links.T
    links /= np.sqrt(np.outer(*[links.sum(axis=1) + 0.1] * 2))
    return np.eye(p) - 0.92 * links / np.linalg.eigvalsh(links)[-1]


MODELS: dict[str, Model] = {
    "lattice": _lattice,
    "stars": _stars,
    "tight chain": _tight_chain,
    "many weak": _many_weak,
}


def _answers(levels: int) -> Change:
    return lambda x, rng: (
        np.array(
            [np.digitize(z / z.std(), np.sort(rng.uniform(-1.2, 1.5, levels - 1))) for z in x.T]
        ).T
    )


def _gaps(share: Callable[[Any], Any]) -> Change:
    return lambda x, rng: np.where(rng.random(x.shape) < share(np.arange(x.shape[1])), np.nan, x)


def _factor(x: Any, rng: np.random.Generator) -> Any:
    return x + rng.normal(size=(len(x), 1)) * x.std(axis=0) * (np.arange(x.shape[1]) % 5 == 0)


KINDS: dict[str, tuple[Change, dict[str, Any]]] = {
    "Normal": (lambda x, rng: x, {}),
    "Heavy tails: t with 3 degrees": (lambda x, rng: x / rng.chisquare(3, (len(x), 1)) ** 0.5, {}),
    "Log-normal, by Spearman": (lambda x, rng: np.exp(x), {"correlation": "spearman"}),
    "Five answers, polychoric": (_answers(5), {"correlation": "polychoric"}),
    "Two answers, polychoric": (_answers(2), {"correlation": "polychoric"}),
    "A quarter missing": (_gaps(lambda column: 0.25), {}),
    "Autocorrelation 0.7": (lambda x, rng: lfilter([1], [1, -0.7], x, axis=0), {}),
    "Autocorrelation 0.9": (lambda x, rng: lfilter([1], [1, -0.9], x, axis=0), {}),
    "Every fifth column 90% missing": (
        _gaps(lambda column: 0.9 * (column % 5 == 0)),
        {"unusable": "drop"},
    ),
    "Log-normal, by Pearson": (lambda x, rng: np.exp(x / x.std(axis=0)), {}),
    "Two answers, by Pearson": (_answers(2), {}),
    "Rows in families of 5, unsorted": (
        lambda x, rng: rng.permutation(x + 2 * x[np.arange(len(x)) % (len(x) // 5)]),
        {},
    ),
    "An unmeasured cause of every fifth column": (_factor, {}),
}


def _score(network: Any, precision: Any) -> list[float]:
    """The false share and recall of the confirmed edges; true ones covered, and reported; false."""
    found = network.evidence[network.evidence["confirmed"]]
    i, j = (found[end].str[1:].to_numpy(int) - 1 for end in ("source", "target"))
    truth = -precision[i, j] / np.sqrt(precision[i, i] * precision[j, j])
    real, covered = truth != 0, ((found["low"] <= truth) & (truth <= found["high"])).to_numpy()
    recall = real.sum() / max(np.count_nonzero(np.triu(precision, 1)), 1)
    counts = (covered & real).sum(), real.sum(), (~real).sum()
    return [float(x) for x in ((~real).sum() / max(len(real), 1), recall, *counts)]


def _draws(model: Model, p: int, n: int, count: int) -> Iterator[tuple[Any, Any, Any]]:
    for seed in range(_FIRST_SEED, _FIRST_SEED + count):
        rng = np.random.default_rng([seed, p, n])
        precision = model(p, rng)
        yield simulate.sample(precision, n, random_state=rng), precision, rng


def _cell(model: Model, p: int, n: int, count: int, kind: str = "Normal") -> list[float]:
    change, options = KINDS[kind]
    scores = [
        _score(invcov.fit(change(x, rng), select="fdr", **options), precision)
        for x, precision, rng in _draws(model, p, n, count)
    ]
    return np.mean(scores, axis=0).tolist()


def _text(cell: list[float]) -> str:
    coverage = f"{100 * cell[2] / cell[3]:.0f}" if cell[3] else "–"
    return f"{100 * cell[0]:.1f} / {100 * cell[1]:.0f} / {coverage}"


def _truths(run: Run) -> dict[str, Model]:
    if run.quick or not SHARED.exists():
        return {}
    return dict(runpy.run_path(str(SHARED / "truths.py"))["MODELS"])


def models(run: Run) -> str:
    sizes = [(25, 250), (25, 2500), (100, 100), (100, 1000), (500, 60), (500, 250)]
    sizes, journal, parts = sizes[: 1 if run.quick else None], run.journal("evidence-models"), []
    for family in filter(None, (_truths(run), MODELS)):
        cells = {}
        for (name, model), (p, n) in product(family.items(), sizes):
            # Where few edges are found, one false edge is a large share: these need more seeds.
            count = (
                2 if run.quick else (_SEEDS[p] * (5 if n == 60 else 1)) // (1 + (family is MODELS))
            )
            cells[name, p, n] = journal.get(f"{name} {p} {n}", lambda: _cell(model, p, n, count))  # noqa: B023
        rows = [[name, *(_text(cells[name, p, n]) for p, n in sizes)] for name in family]
        linked = np.array([cell for (name, _, _), cell in cells.items() if name != "empty"])
        parts += [
            table(["Model", *(f"p {p}, n {n}" for p, n in sizes)], rows),
            f"Mean of the cells with edges: {_text(linked.mean(axis=0).tolist())}.",
        ]
    return "\n\n".join(parts)


def kinds(run: Run) -> str:
    journal, count, rows = run.journal("evidence-kinds"), 1 if run.quick else 20, []
    settings = [(lambda p, rng: np.eye(p), 25, 500), (_lattice, 25, 500), (_tight_chain, 25, 2500)]
    for kind in list(KINDS)[: 2 if run.quick else None]:
        cells = journal.get(kind, lambda: [_cell(*one, count, kind) for one in settings])  # noqa: B023
        rows.append([kind, f"{cells[0][4]:.2f}", *map(_text, cells[1:])])
    return table(["Data", "Edges in noise", "Lattice, n 500", "Tight chain, n 2500"], rows)


def rules(run: Run) -> str:
    """Every edge that a rule reports, confirmed or not."""
    family = {k: v for k, v in (_truths(run) or MODELS).items() if k != "empty"}
    sizes, rows = [(25, 250)] if run.quick else [(25, 250), (100, 100), (500, 60)], []
    for select in ("fdr", "ebic", "shuffle"):
        row = [select]
        for p, n in sizes:
            scores = [
                invcov.metrics.edge_scores(
                    truth, invcov.fit(x, select=select, random_state=0).precision
                )
                for model in family.values()
                for x, truth, _ in _draws(model, p, n, 1 if run.quick else 3)
            ]
            false = [1 - score.precision for score in scores if score.recall]
            share = f"{100 * np.mean(false):.0f}" if false else "–"
            row.append(f"{share} / {100 * np.mean([score.recall for score in scores]):.0f}")
        rows.append(row)
    return table(["Rule", *(f"p {p}, n {n}" for p, n in sizes)], rows)


def shuffled(run: Run) -> str:
    rng = np.random.default_rng(_FIRST_SEED)
    tables = {"Skewed counts": rng.poisson(np.exp(rng.normal(-1, 1.5, (100, 300))))}
    if SHARED.exists() and not run.quick:
        tables |= {"stocks": stock_returns(), "golub": np.load(SHARED / "data/golub.npy")}
        tables |= {k: pd.read_csv(SHARED / f"data/{k}.csv").to_numpy() for k in ("bfi", "fmri")}
    rows, count = [], 1 if run.quick else 10
    for name, data in tables.items():
        copies = [data, *(rng.permuted(data, axis=0) for _ in range(count))]
        real, *noise = (len(invcov.fit(copy, select="fdr").edges) for copy in copies)
        rows.append([name, real, sum(noise)])
    return table(["Data", "Edges", f"Edges in {count} shuffled copies together"], rows)


def main(run: Run) -> None:
    warnings.simplefilter("ignore", invcov.DataWarning)
    parts = {part.__name__: part for part in (models, kinds, rules, shuffled)}
    legend = "Each cell is false share / recall / coverage, in percent."
    run.report("evidence", legend, *(parts[name](run) for name in run.chosen(parts)))
