"""`load`: from a result folder to the result that was saved in it."""

import os
from pathlib import Path
from typing import Any

from invcov._base.pickles import public
from invcov._fitting.group_results import Comparison, GroupNetworks
from invcov._fitting.network import Network


@public
def load(dir: str | os.PathLike[str]) -> Any:
    """Read a result folder that a `save` method or the command wrote.

    It gives what was saved: a `Network`, a `GroupNetworks` or a `Comparison`.
    Only summary.json and the arrays are read, and nothing in the folder is run.

    Raises:
        InputError: The folder is missing, damaged, or in the format of a newer invcov.
    """
    from invcov._saving.folder import read_fields, read_summary

    folder = Path(os.path.expanduser(dir))
    content = read_summary(folder)
    if "kind" not in content:
        return Network(**read_fields(folder, content))
    from invcov._saving.groups import COMPARISON, read_groups

    fields = read_groups(folder, content)
    fields["networks"] = {label: Network(**own) for label, own in fields["networks"].items()}
    return (Comparison if content["kind"] == COMPARISON else GroupNetworks)(**fields)
