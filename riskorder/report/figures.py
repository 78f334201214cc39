"""Figures as inline SVG, in which names stay text."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from riskorder.errors import RiskOrderError
from riskorder.report.markup import Html, note, tag

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MakeAxes = Callable[[tuple[float, float]], "Axes"]
# Fixed ids make a report repeatable. Our fonts are not the reader's, so text is left as text.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "riskorder"}
_PIXELS = 96  # to the inch
_SMALLEST = 0.65  # of its size: a figure scrolls rather than shrink further


def _new_axes(size: tuple[float, float]) -> Axes:
    # Not through pyplot, which would keep the figure and show it in a notebook.
    from matplotlib.figure import Figure

    return Figure(size, layout="constrained").subplots()


def _inline(svg: str, prefix: str, inches: float, description: str) -> Html:
    """The ids get a prefix, since the page's figures share one namespace."""
    root = ElementTree.fromstring(svg)
    for element in root.iter():
        element.tag, given, element.attrib = element.tag.rpartition("}")[2], element.attrib, {}
        for key, value in given.items():
            if key == "id":
                value = prefix + value
            elif key.endswith(("clip-path", "href")):
                value = value.replace("#", f"#{prefix}")
            element.set(key.rpartition("}")[2], value)
    root[:] = [child for child in root if child.tag != "metadata"]
    width = inches * _PIXELS
    root.attrib = {
        "viewBox": root.attrib["viewBox"],
        "role": "img",
        "aria-label": description,
        "style": f"max-width: {1.1 * width:.0f}px; min-width: {_SMALLEST * width:.0f}px",
    }
    return Html(ElementTree.tostring(root, encoding="unicode"))


def figure(name: str, draw: Callable[[MakeAxes], Axes], caption: str) -> Html:
    """The figure with its caption, or why there is none."""
    try:
        from matplotlib import style
    except ImportError:
        return note(f"The {name} needs matplotlib: install the extra riskorder[plot].")
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        try:
            whole = draw(_new_axes).figure.figure
        except RiskOrderError as error:
            return note(f"There is no {name}: {error}.")
        whole.savefig(svg := io.StringIO(), format="svg")
    picture = _inline(svg.getvalue(), f"{name.split()[0]}-", whole.get_figwidth(), name)
    return tag("figure", tag("div", picture, kind="wide"), tag("figcaption", caption))
