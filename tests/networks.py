"""Small synthetic networks, built directly so that these tests do not depend on a solver."""

import numpy as np
import pandas as pd
from scipy import sparse

from invcov import Network

AWKWARD_NAMES = [
    "=1+1",
    "</script><script>alert(1)</script>",
    'a,"b"\r\nc',
    "NA",
    "$x^$",
    "'=1+1",
    " @é&",
    "007",
]
# The partial correlations are a-b 0.5, c-d -0.25 and b-c 0.125, and e stands alone.
PRECISION = np.array(
    [
        [1, -1, 0, 0, 0],
        [-1, 4, -0.25, 0, 0],
        [0, -0.25, 1, 1, 0],
        [0, 0, 1, 16, 0],
        [0, 0, 0, 0, 1 / 3],
    ]
)


def make(precision=PRECISION, **changes):
    size = precision.shape[0]
    fields = {
        "names": list("abcde") if size == 5 else [f"v{i}" for i in range(size)],
        "precision": sparse.csr_array(precision),
        "alpha": 0.1,
        "trace": 0.0,
        "n_samples": 50,
        "objective": 4.25,
        "gap": 1.21e-8,
        "converged": True,
        "selection": selection().iloc[:0],
        "history": history().iloc[:0],
        "settings": {"select": None, "rule": {}, "tol": 1e-6, "seed": 7},
    }
    return Network(**{**fields, **changes})


def chain(size, **changes):
    """Each variable joined to the next, ever more weakly."""
    weights = -np.linspace(0.45, 0.05, size - 1)
    return make(
        sparse.diags_array([weights, np.ones(size), weights], offsets=[-1, 0, 1]), **changes
    )


def selection(**changes):
    columns = {
        "alpha": [0.4, 0.2, 0.1, 0.05],
        "trace": 0.0,
        "n_edges": [0, 1, 3, 6],
        "score": [0.03, 0.02, 0.01, np.nan],
        "converged": [True, True, True, False],
        "selected": [False, False, True, False],
    }
    return pd.DataFrame({**columns, **changes})


def history():
    return pd.DataFrame(
        {
            "iteration": [1, 2, 4, 5],
            "seconds": [0.1, 0.2, 0.3, 0.4],
            "objective": [np.inf, 4.5, 4.2501, 4.25],
            "gap": [np.inf, 0.5, 1e-3, 0.0],
        }
    )


def selected(rule, table=None, **parameters):
    table = selection() if table is None else table
    return make(selection=table, settings={"select": rule, "rule": parameters})


def with_trace_groups():
    losers = selection(trace_ratio=0.0, selected=False, score=[0.06, 0.05, 0.04, 0.07])
    table = pd.concat([losers, selection(trace_ratio=0.5)], ignore_index=True)
    return selected("ebic", table, gamma=0.5)


def complete():
    """Uses every part of the format. The folder version_1 was saved from it."""
    alpha = np.full((5, 5), 0.1)
    alpha[0, 4] = alpha[4, 0] = np.inf
    stability = np.zeros((5, 5))
    stability[[0, 1, 2, 0], [1, 2, 3, 3]] = [1.0, 0.55, 0.9, 0.05]
    return make(
        names=["=1+1", "<b>", "NA", "é, è", "e"],
        alpha=alpha,
        trace=0.05,
        selection=selection(trace_ratio=0.5, held_out=[np.nan, -np.inf, -1.5, np.nan]),
        history=history(),
        notices=["Column <id> was set aside."],
        settings={"select": "stars", "rule": {"threshold": 0.05, "n_subsamples": 20}, "seed": 7},
        stability=sparse.csr_array(stability + stability.T),
    )


def assert_same(loaded, original):
    plain = "names trace n_samples objective gap converged notices settings"
    for field in [*plain.split(), "alpha"]:
        np.testing.assert_equal(getattr(loaded, field), getattr(original, field))
    assert isinstance(loaded.precision, sparse.csr_array)
    assert (loaded.precision != original.precision).nnz == 0
    if original.stability is None:
        assert loaded.stability is None
    else:
        assert (loaded.stability != original.stability).nnz == 0
    for table in ("selection", "history", "edges"):
        pd.testing.assert_frame_equal(
            getattr(loaded, table), getattr(original, table), check_exact=True
        )
