"""`invcov simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from invcov._base.errors import InputError

_RANDOM_MODELS = ("uniform", "perturbed", "neighborhood")
_MODELS = (*_RANDOM_MODELS, "hub", "block", "toeplitz")


def simulate(
    model: Annotated[str, typer.Argument(help=f"One of {', '.join(_MODELS)}.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    p: Annotated[int, typer.Option("--p", "-p", metavar="P", help="Variables.")] = 100,
    n: Annotated[int, typer.Option("--n", "-n", metavar="N", help="Samples.")] = 200,
    density: Annotated[
        float | None,
        typer.Option(metavar="X", help="The share of pairs linked: uniform, perturbed."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same files.")] = 0,
) -> None:
    """Write samples from one of the papers' models, and its true graph."""
    if model not in _MODELS:
        raise InputError(f"The model must be one of {', '.join(_MODELS)}; got {model!r}.")
    if density is not None and model not in ("uniform", "perturbed"):
        raise InputError("--density goes with the uniform and perturbed models.")
    if seed < 0:
        raise InputError(f"--seed must not be negative; got {seed}.")
    import numpy as np

    from invcov import simulate as models
    from invcov._kernels.blocked import general_inverse
    from invcov._saving.destination import check_destination
    from invcov._saving.layouts import SIMULATION
    from invcov._saving.simulation import save_simulation

    check_destination(out, SIMULATION)
    rng = np.random.default_rng(seed)
    options: dict[str, Any] = {} if density is None else {"density": density}
    if model in _RANDOM_MODELS:
        options["random_state"] = rng
    truth, covariance = getattr(models, model)(p, **options), None
    if model == "perturbed":
        covariance, truth = truth
    precision = truth if covariance is None else general_inverse(covariance)
    n_edges = save_simulation(out, models.sample(precision, n, random_state=rng), truth, covariance)
    print(f"Saved in {out}: {n} samples of {p} variables, and their true graph of {n_edges} edges.")
