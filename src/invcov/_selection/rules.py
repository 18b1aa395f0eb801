"""The rules, by name."""

from typing import Literal, TypeAlias

from invcov._base.errors import InputError
from invcov._base.types import Splitter
from invcov._selection.criteria import AIC, BIC, EBIC
from invcov._selection.cross_validation import CV
from invcov._selection.fdr import FDR
from invcov._selection.search import Rule
from invcov._selection.shuffle import Shuffle
from invcov._selection.stars import StARS

Select: TypeAlias = Literal["ebic", "bic", "aic", "cv", "stars", "fdr", "shuffle"] | Rule | Splitter

RULES: dict[str, Rule] = {
    rule._name: rule for rule in (EBIC(), BIC(), AIC(), CV(), StARS(), FDR(), Shuffle())
}


def rule_for(select: Select) -> Rule:
    if isinstance(select, Rule):
        return select
    if isinstance(select, str):
        if select in RULES:
            return RULES[select]
    elif hasattr(select, "get_n_splits") and not isinstance(select, type):
        return CV(select)
    raise InputError(
        f"select must be one of {', '.join(RULES)}, or an object such as "
        f"StARS(threshold=0.05); got {select!r}."
    )
