"""How a solution's history is pickled."""

from typing import Any

from invcov._solvers.driver import Record


class PlainHistory:
    """A pickle holds the history as plain tuples, since the class of its rows is private."""

    history: list[Record]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "history": [tuple(row) for row in self.history]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, history=[Record(*row) for row in state["history"]])
