"""What the results for several groups look like in a terminal."""

from invcov._report import group_words
from invcov._report.group_words import p_figure
from invcov._report.words import count, figure, gap_figure, label
from invcov._results.groups import ComparisonData, GroupsData, JointData

_EDGES_SHOWN = 5


def as_text(result: GroupsData) -> str:
    unit = group_words.unit(result)
    size = f"{count(len(result.networks), unit)} on {count(len(result.names), 'variable')}"
    if isinstance(result, ComparisonData):
        lines = [f"Comparison of {size}: {group_words.verdict(result).lower()}", *_tests(result)]
    else:
        assert isinstance(result, JointData)
        lines = [f"Networks of {size}", *_fit(result)]
    for title, network in zip(group_words.titles(result), result.networks.values(), strict=True):
        confirmed = network._n_confirmed
        tested = f", {confirmed:,} confirmed" if confirmed is not None else ""
        edges = count(network._links.size, "edge")
        lines.append(f"{title}: {edges}{tested}, {count(network.n_samples or 0, 'sample')}")
    tied = f", {result._tied.sum():,} of them tied" if result._tied.any() else ""
    lines.append(f"{count(group_words.n_shared(result), 'edge')} in every {unit}{tied}")
    edges_shown = result.edges.head(min(_EDGES_SHOWN, int((~result._tied).sum())))
    if len(edges_shown):
        untested = "" if "p_value" in edges_shown else " (not tested: see compare)"
        lines.append(f"largest differences in partial correlation{untested}:")
    for _, row in edges_shown.iterrows():
        values = " ".join(f"{value:+.3f}" for value in row.iloc[2 : 2 + len(result.networks)])
        test = f"  (corrected p = {p_figure(row['p_value'])})" if "p_value" in row else ""
        lines.append(f"  {values}  {label(row['source'], 32)} -- {label(row['target'], 32)}{test}")
    return "\n  ".join([*lines, *(f"notice: {notice}" for notice in result.notices)])


def _tests(result: ComparisonData) -> list[str]:
    return [
        f"structure: p = {p_figure(result.p_value)}, for a largest difference in an edge of "
        f"{figure(result.max_difference)}",
        f"overall strength: p = {p_figure(result.strength_p_value)}, for a difference of "
        f"{figure(result.strength_difference)}",
        f"{count(len(result.permutations), 'permutation')}; "
        f"{count(group_words.n_differing(result), 'edge')} found to differ",
    ]


def _fit(result: JointData) -> list[str]:
    state = "converged" if result.converged else "NOT converged"
    return [
        f"alpha {figure(result.alpha)}, {result.penalty} coupling {figure(result.coupling)} "
        f"({group_words.origin(result)})",
        f"{state}, duality gap {gap_figure(next(iter(result.networks.values())))}",
    ]
