"""Choosing alpha, beside each peer on the same data and grid. Python peers get both cores."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.covariance import GraphicalLassoCV

import invcov
from benchmarks.cases import stock_returns
from benchmarks.common import SHARED, Run, best_time, figure, table
from benchmarks.peers import huge, r
from invcov import simulate

Timed = tuple[float, str]


def _alpha(function: Callable[[], float]) -> Timed:
    seconds, alpha = best_time(function)
    return seconds, f"alpha {alpha:.4f}"


def cv(returns: Any, items: Any) -> tuple[str, Timed, Timed | None]:
    scores, alphas = returns / returns.std(axis=0), np.geomspace(0.6, 0.03, 10)
    ours = _alpha(lambda: invcov.GraphicalLassoCV(alphas=alphas).fit(scores).alpha_)
    theirs = _alpha(lambda: GraphicalLassoCV(alphas=alphas, n_jobs=-1).fit(scores).alpha_)
    return f"5-fold CV, {scores.shape[1]} stocks, 10 alphas; scikit-learn", ours, theirs


def stars(returns: Any, items: Any) -> tuple[str, Timed, Timed | None]:
    samples, alphas = returns[:, :100], np.geomspace(0.9, 0.09, 30)
    options: dict[str, Any] = {"alphas": alphas, "penalize_diagonal": True, "random_state": 0}
    ours = _alpha(lambda: invcov.fit(samples, select="stars", **options).alpha)

    def peer() -> float:
        import pyhuge

        path = pyhuge.huge_glasso(samples, alphas, verbose=False)
        return pyhuge.huge_select(path, "stars", n_jobs=2, verbose=False).opt_lambda

    label = f"StARS, {samples.shape[1]} stocks, 30 alphas; pyhuge"
    return label, ours, _alpha(peer) if huge.installed() else None


def ebic(returns: Any, items: Any) -> tuple[str, Timed, Timed | None]:
    seconds, network = best_time(lambda: invcov.fit(items))
    theirs = None
    if r.has_package("qgraph"):
        peer_seconds, partial = r.time_call("qgraph", "EBICglasso(cor(S), nrow(S))", items)
        theirs = peer_seconds, f"{np.count_nonzero(np.triu(partial, 1))} edges"
    return "EBIC, bfi, 100 alphas; qgraph", (seconds, f"{len(network.edges)} edges"), theirs


def main(run: Run) -> None:
    if run.quick:
        returns = items = simulate.sample(simulate.toeplitz(15), 600, random_state=0)
        print("Quick run: simulated data stands in for the stocks and for bfi.")
    elif SHARED.exists():
        returns, items = stock_returns(), pd.read_csv(SHARED / "data/bfi.csv").dropna()
    else:
        print("Skipped: this benchmark needs the data in ../shared.")
        return
    warnings.simplefilter("ignore")
    invcov.fit(returns[:, :150], select="cv")  # Loads the compiled code.
    parts, rows = {part.__name__: part for part in (cv, stars, ebic)}, []
    for name in run.chosen(parts):
        label, ours, theirs = parts[name](returns, items)
        peer = (
            [figure(theirs[0]), theirs[1], figure(theirs[0] / ours[0])]
            if theirs
            else ["not installed", "", ""]
        )
        rows.append([label, figure(ours[0]), ours[1], *peer])
    header = ["Task; peer", "Our seconds", "Our choice", "Peer's seconds", "Peer's choice", "Ratio"]
    run.report("selection", table(header, rows))
