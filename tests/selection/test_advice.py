"""The advice about a choice at the edge of its grid helps when it is followed."""

import numpy as np
import pytest

import invcov

pytestmark = pytest.mark.filterwarnings("ignore::invcov.DataWarning")


def advice(network):
    (notice,) = [notice for notice in network.notices if "edge of the grid" in notice]
    return notice


def test_smaller_alphas_are_advised_only_where_they_help():
    rng = np.random.default_rng(0)
    items = rng.normal(size=(300, 1)) + rng.normal(size=(300, 4))
    coarse = invcov.fit(items, alphas=[0.4, 0.3])
    assert "Try smaller alphas" in advice(coarse)
    assert (
        invcov.fit(items, alphas=[0.3, 0.03]).selection.score.min() < coarse.selection.score.min()
    )
    with_total = np.column_stack([items, items.sum(axis=1)])
    assert "Mend what was found" in advice(invcov.fit(with_total))


def test_a_criterion_without_a_minimum_points_to_another_rule():
    noise = np.random.default_rng(0).normal(size=(12, 30))
    dense = invcov.fit(noise, select="aic")
    assert 'select="fdr"' in advice(dense)
    assert len(invcov.fit(noise, select="fdr").edges) == 0 < len(dense.edges)
