"""HTML for notebooks, in which users' text stays text, and progress bars."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TypeVar

from riskorder.readable import printable

_Item = TypeVar("_Item")


def html_table(title: str, rows: Iterable[Sequence[object]], header: Sequence[object] = ()) -> str:
    """A table in which every cell stays text."""

    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{_cell(cell)}</{tag}>" for cell in cells) + "</tr>"

    head = line(header, "th") if header else ""
    body = "".join(line(row, "td") for row in rows)
    # The classes stop MathJax in notebooks from reading $x$ as a formula.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption>{_cell(title)}</caption>{head}{body}</table>"
    )


def _cell(value: object) -> str:
    text = escape(f"{value:.6g}" if isinstance(value, float) else printable(value))
    # JupyterLab ignores those classes, but no formula spans two elements.
    return text.replace("$", "<span>$</span>")


def tracked(items: Iterable[_Item], count: int, label: str) -> Iterable[_Item]:
    """The items, with a progress bar."""
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: install riskorder[progress]") from error
    return tqdm(items, total=count, desc=label)
