"""Matplotlib drawings as images inside a page."""

import base64
import io
import re
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from invcov._report import style
from invcov._report.look import default_look

_RANDOM_ID = re.compile(rb'(?<=[#"])(?:[mph]|image|C[0-9a-f]+_[0-9a-f]+_)[0-9a-f]{10}(?=[")])')


def chart(draw: Callable[[Axes], None], size: tuple[float, float] = (5.1, 3.45)) -> str:
    """The address of an SVG image, which is the same bytes for the same drawing."""
    svg = io.BytesIO()
    with default_look():
        figure = Figure(figsize=size, layout="constrained")
        ax = figure.add_subplot()
        ax.spines[:].set_color(style.MUTED)
        ax.tick_params(which="both", colors=style.MUTED)
        draw(ax)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    numbers: dict[bytes, int] = {}
    content = _RANDOM_ID.sub(
        lambda found: b"i%d" % numbers.setdefault(found[0], len(numbers)), svg.getvalue()
    )
    return data_uri("image/svg+xml", content)


def data_uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
