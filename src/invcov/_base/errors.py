"""The errors and warnings that users meet."""

from invcov._base.pickles import public


@public
class InputError(ValueError):
    """The input cannot be used. The message names the cause and what to change."""


@public
class NoSolutionError(InputError):
    """The objective has no minimum for this covariance and penalty."""


@public
class DataWarning(UserWarning):
    """The result was computed, but something about the data or the choice needs a look."""
