"""`invcov fit`."""

import csv
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import invcov
from invcov._base.errors import InputError
from invcov._cli.cluster import on_cluster
from invcov._cli.job import AsJson, Out, check_out, run_job

# For each flag that tunes a rule: the rule, its class, and the parameter.
_RULE_FLAGS = {
    "level": ("fdr", "FDR", "level"),
    "gamma": ("ebic", "EBIC", "gamma"),
    "folds": ("cv", "CV", "cv"),
    "threshold": ("stars", "StARS", "threshold"),
    "subsamples": ("stars", "StARS", "n_subsamples"),
}


def _option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=metavar is not None)


def fit(
    context: typer.Context,
    data: Annotated[
        str,
        typer.Argument(
            help="A table with samples in rows: text, Excel, Parquet, NumPy, SPSS, Stata, SAS, R "
            "or h5ad; - for standard input."
        ),
    ],
    out: Out = None,
    as_json: AsJson = False,
    alpha: Annotated[
        float | None, _option("The penalty. Without it, --select chooses.", "A")
    ] = None,
    select: Annotated[
        str | None,
        _option(
            "fdr, ebic, bic, aic, cv, stars or shuffle. By default ebic, and shuffle "
            "where its graph is empty.",
            "RULE",
        ),
    ] = None,
    n_edges: Annotated[
        int | None, _option("Choose the penalty for about this many edges.", "N", "--edges")
    ] = None,
    level: Annotated[
        float | None, _option("The false share that fdr allows; 0.05 by default.", "Q")
    ] = None,
    bootstrap: Annotated[int | None, _option("Fit this many resamples too.", "N")] = None,
    block_size: Annotated[
        int | None, _option("Adjacent rows that are resampled together.", "N")
    ] = None,
    alphas: Annotated[list[str] | None, _option("The penalties to choose from.", "A,B,...")] = None,
    gamma: Annotated[float | None, _option("EBIC's gamma; 0.5 by default.", "G")] = None,
    folds: Annotated[int | None, _option("Folds of cv; 5 by default.", "K")] = None,
    threshold: Annotated[
        float | None, _option("The instability that stars allows; 0.05 by default.", "X")
    ] = None,
    subsamples: Annotated[int | None, _option("Subsamples of stars; 20 by default.", "N")] = None,
    penalty: Annotated[Path | None, _option("A penalty matrix, used as given.", "FILE")] = None,
    weights: Annotated[
        Path | None, _option("A matrix of factors on alpha; inf forces a zero.", "FILE")
    ] = None,
    trace: Annotated[str, _option("The trace penalty, or auto.", "T")] = "0",
    penalize_diagonal: Annotated[
        bool, _option("Put alpha on the diagonal too.", None, "--penalize-diagonal")
    ] = False,
    adaptive: Annotated[
        bool, _option("Reweight the penalty by a first fit.", None, "--adaptive")
    ] = False,
    refit: Annotated[
        bool, _option("Maximum likelihood on the selected graph.", None, "--refit")
    ] = False,
    standardize: Annotated[
        bool, _option("Fit the correlation (the default), or the covariance.")
    ] = True,
    shrink_variances: Annotated[
        bool,
        _option(
            "With --no-standardize, damp the noise in the variances.", None, "--shrink-variances"
        ),
    ] = False,
    correlation: Annotated[
        str, _option("pearson, spearman, kendall, nonparanormal or polychoric.", "KIND")
    ] = "pearson",
    missing: Annotated[str, _option("pairwise, drop or error.", "RULE")] = "pairwise",
    adjust_for: Annotated[
        list[str] | None, _option("Columns to regress out, such as age or batch.", "A,B,...")
    ] = None,
    transform: Annotated[str | None, _option("log, clr or difference.", "KIND")] = None,
    pseudocount: Annotated[float | None, _option("Added before a logarithm.", "X")] = None,
    unusable: Annotated[
        str, _option("error, or drop constant and empty columns and unseen pairs.", "RULE")
    ] = "error",
    covariance: Annotated[
        bool, _option("DATA is a covariance or correlation matrix.", None, "--covariance")
    ] = False,
    n_samples: Annotated[int | None, _option("The samples behind that matrix.", "N")] = None,
    solver: Annotated[str, _option("auto, block, gista, sice or joint.", "S")] = "auto",
    tol: Annotated[float, _option("The duality gap to reach.", "X")] = 1e-6,
    max_iter: Annotated[int | None, _option("The most iterations of each solve.", "N")] = None,
    n_jobs: Annotated[int | None, _option("The most threads to use.", "N")] = None,
    seed: Annotated[
        int | None, _option("Seeds every random draw.", "N", "--seed", "--random-state")
    ] = None,
    scheduler: Annotated[
        str | None, _option("Run folds and resamples on this Dask cluster.", "ADDRESS")
    ] = None,
    transpose: Annotated[bool, _option("Variables are in rows.", None, "--transpose")] = False,
    columns: Annotated[list[str] | None, _option("Keep these variables.", "A,B,...")] = None,
    exclude: Annotated[list[str] | None, _option("Leave out these variables.", "A,B,...")] = None,
    log_returns: Annotated[
        bool, _option("The values are prices: model their log returns.", None, "--log-returns")
    ] = False,
    header: Annotated[
        bool | None, _option("Whether the first row holds names; detected by default.")
    ] = None,
    row_labels: Annotated[
        bool | None, _option("Whether the first column holds labels; detected by default.")
    ] = None,
    skip_rows: Annotated[
        int | None, _option("Rows above the table, blank ones included.", "N")
    ] = None,
    last_row: Annotated[
        int | None, _option("The last row to read, as a spreadsheet counts.", "N")
    ] = None,
    levels: Annotated[
        list[str] | None, _option("Answers in words, from lowest to highest.", "A,B,...")
    ] = None,
    delimiter: Annotated[
        str | None, _option("One character, or comma, semicolon, tab or space.", "D")
    ] = None,
    decimal: Annotated[str | None, _option("The decimal mark: . or ,", "MARK")] = None,
    encoding: Annotated[str | None, _option("The text encoding, such as cp1250.", "NAME")] = None,
    na_values: Annotated[
        list[str] | None, _option("Further spellings of a missing value.", "A,B,...")
    ] = None,
    sheet: Annotated[
        str | None, _option("A sheet's name or number, or one table of several.", "NAME")
    ] = None,
) -> None:
    """Fit a network to a table, and print its strongest edges and their evidence."""
    if sum(given is not None for given in (alpha, penalty, select or alphas)) > 1:
        raise InputError("Give only one of --alpha, --penalty, and --select or --alphas.")
    if block_size is not None and bootstrap is None:
        raise InputError("--block-size goes with --bootstrap.")
    check_out(out)
    if select is None and gamma is not None and alpha is None and penalty is None:
        select = "ebic"
    given = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    reading = _reading_options(given)
    options = _taken_by(invcov.fit, given) | {
        "alpha": alpha if penalty is None else _penalty_file(penalty),
        "select": _rule(select, given),
        "alphas": [_number(item, "--alphas") for item in _items(alphas)] if alphas else None,
        "weights": None if weights is None else _penalty_file(weights),
        "trace": trace if trace == "auto" else _number(trace, "--trace"),
        "adjust_for": _items(adjust_for) if adjust_for else None,
        "random_state": seed,
    }
    if bootstrap is not None:
        options |= {"n_resamples": bootstrap, "block_size": block_size}
    table = _read(data, covariance, reading)
    with on_cluster(scheduler):
        run_job(table, out, as_json, {"file": Path(data).name, **reading}, **options)


def _taken_by(function: Callable[..., Any], given: dict[str, Any]) -> dict[str, Any]:
    """A flag goes to the keyword of its own name."""
    keywords = inspect.signature(function).parameters.values()
    return {k.name: given[k.name] for k in keywords if k.kind is k.KEYWORD_ONLY and k.name in given}


def _reading_options(given: dict[str, Any]) -> dict[str, Any]:
    """Those that differ from the defaults of `read_table`."""
    defaults = inspect.signature(invcov.read_table).parameters
    return {
        name: _items(value) if isinstance(value, list | tuple) else value
        for name, value in _taken_by(invcov.read_table, given).items()
        if value is not defaults[name].default
    }


def _items(values: Iterable[str]) -> list[str]:
    """Flags may repeat, and each holds a comma-separated list with CSV quoting."""
    return [item.strip() for row in csv.reader(values, skipinitialspace=True) for item in row]


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} takes numbers; got {text!r}.") from None


def _rule(name: str | None, given: dict[str, Any]) -> Any:
    parameters = {}
    for flag, (owner, _, parameter) in _RULE_FLAGS.items():
        if flag in given:
            if name != owner:
                raise InputError(f"--{flag} goes with --select {owner}.")
            parameters[parameter] = given[flag]
    classes = {owner: rule for owner, rule, _ in _RULE_FLAGS.values()}
    return getattr(invcov, classes[name])(**parameters) if name and parameters else name


def _penalty_file(path: Path) -> Any:
    from invcov._reading.table import read_matrix

    matrix = read_matrix(path, allow_infinite=True)
    return matrix if matrix.attrs["named"] else matrix.to_numpy()


def _read(path: str, covariance: bool, reading: dict[str, Any]) -> Any:
    from invcov._reading.table import read_matrix, read_table

    if not covariance:
        return read_table(path, **reading)
    if reading:
        flag = next(iter(reading)).replace("_", "-")
        raise InputError(f"--{flag} is for tables of samples, and does not go with --covariance.")
    return read_matrix(path)
