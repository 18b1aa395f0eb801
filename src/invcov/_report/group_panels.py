"""Several groups' networks on one layout and one scale of widths."""

from typing import Any, NamedTuple

import numpy as np

from invcov._base.types import Floats, Mask
from invcov._report import layout, parts, style, words
from invcov._results.groups import GroupsData
from invcov._results.links import Links

_MAX_EDGES = 1200
_MAX_DRAWN = 10_000  # In all panels together.
_UNIT = 50  # Browsers misplace text whose size is a fraction of a unit.
_PANEL_PIXELS = 440
_FONT_PIXELS = 10.5


class Stroke(NamedTuple):
    path: str
    positive: bool
    width: float
    opacity: float
    dashed: bool


class Canvas:
    """The strongest pairs, by their largest size in any group, and where their ends lie."""

    def __init__(self, result: GroupsData, marked: Mask) -> None:
        """`marked` pairs are drawn however weak they are."""
        (codes, partials), size = result._pairs, len(result.names)
        peak = np.abs(partials).max(axis=0)
        order = np.lexsort((-peak, ~marked))
        source, target = np.divmod(codes[order], size)
        most = min(_MAX_EDGES, _MAX_DRAWN // len(partials))
        typical = np.abs(partials).mean(axis=0)[order]
        part = parts.network_part(
            Links(source, target, typical, typical), size, parts.MAX_VARIABLES, most
        )
        self.caption, self._shown = part.caption, order[: part.links.size]
        self._ends = part.links.source, part.links.target
        self.widest = style.largest(peak)

        names = [result.names[variable] for variable in part.variables]
        labels = [words.label(name, 14) for name in names]
        drawing = layout.arrange(part, labels)
        self.extent, self._xy = _UNIT * drawing.extent, _UNIT * drawing.xy * [1, -1]
        self._pixel = float(self.extent.max()) / _PANEL_PIXELS
        self.font = _FONT_PIXELS * self._pixel
        fits = layout.label_scales(part, drawing.xy, labels) <= _UNIT / self.font
        self.nodes: list[tuple[Any, ...]] = list(
            zip(names, labels, self._xy, _UNIT * drawing.radii, fits, strict=True)
        )

    def strokes(self, values: Floats, dashed: Mask | None = None) -> list[Stroke]:
        """For a value of each of the result's pairs; the strongest last, so that it is on top."""
        values, (source, target) = values[self._shown], self._ends
        doubtful = np.zeros(len(values), bool) if dashed is None else dashed[self._shown]
        share = np.abs(values) / self.widest
        broadest = 5.0 if len(self.nodes) <= layout.FEW else 2.6
        widths = self._pixel * (0.45 + broadest * share)
        opacities = np.where(doubtful, 0.35, 0.5 + 0.45 * share**0.7)
        strokes = []
        for at in np.argsort(share, kind="stable"):
            if values[at]:
                (x, y), (u, v) = self._xy[source[at]], self._xy[target[at]]
                path = f"M{x:.1f} {y:.1f}L{u:.1f} {v:.1f}"
                strokes.append(
                    Stroke(path, values[at] > 0, widths[at], opacities[at], doubtful[at])
                )
        return strokes
