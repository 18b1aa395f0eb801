"""What a check reports, and the advice that several of them give."""

from typing import NamedTuple

from invcov._covariance import Samples


class Finding(NamedTuple):
    """Which columns or rows, what they do to the network, and what mends it.

    Attributes:
        grave: It is most likely a mistake, and so is also raised as a `DataWarning`. What real
            measurements often are, such as skewed, is only a notice.
    """

    text: str
    grave: bool = False


def option(name: str, value: str) -> str:
    """An option as both `fit` and the command spell it."""
    return f'{name}="{value}" (--{name} {value})'


def use_ranks(samples: Samples) -> str:
    ranks = option("correlation", "nonparanormal")
    return ranks if samples.standardize else f"{ranks}, with standardize on"


def is_linear(samples: Samples) -> bool:
    """Whether the values themselves are correlated, and not their ranks."""
    return samples.correlation in ("pearson", "polychoric") and not samples.scored
