"""HTML in which plain strings are always text, and the page's style."""

from collections.abc import Iterable
from html import escape

from riskorder.readable import printable

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: white;
  max-width: 62rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; line-height: 1.2 }
h2 { font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 1px solid #c9cfd8 }
h3 { font-size: 1rem; margin: 1.2rem 0 .2rem }
h2, h3, h2 + .note { break-after: avoid }
.answer { font-size: 1.15rem; background: #f1f4f9; border-left: 4px solid #1f3b73;
  padding: .8rem 1rem }
.note, figcaption, small, footer { color: #525c6b; font-size: .85rem }
footer { margin-top: 3rem }
.wide { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .35rem .5rem; text-align: right; vertical-align: top;
  border-bottom: 1px solid #e1e5eb; overflow-wrap: normal }
th:first-child { text-align: left; min-width: 7.5rem; overflow-wrap: anywhere }
td span { white-space: nowrap }
td small { display: block; font-size: .75rem }
tbody th { font-weight: normal }
.riskiest th { background: #fbd9cf }
figure { margin: 1rem 0 }
figure, article, table, tr, dd { break-inside: avoid }
svg { display: block; margin: auto; width: 100%; height: auto }
.curves { display: grid; gap: 0 1.5rem;
  grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)) }
article p, article ul { margin: .2rem 0 }
dt { font-weight: 600; margin-top: .5rem; break-after: avoid }
dd { margin-left: 1.2rem }
@media (max-width: 30rem) {
  table { font-size: .75rem }
  td small { font-size: .65rem }
  th, td { padding: .3rem .2rem }
}
@media print {
  body { font-size: 10pt; max-width: none; padding: 0; print-color-adjust: exact }
  .wide { overflow: visible }
  svg { min-width: 0 !important; max-height: 22cm }
}
"""


class Html(str):
    """Markup of our own, which is not escaped again."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(p if isinstance(p, Html) else escape(printable(p)) for p in parts))


def tag(name: str, *parts: str, kind: str = "") -> Html:
    opening = f'{name} class="{kind}"' if kind else name
    end = "" if name in ("span", "small", "td", "th") else "\n"
    return Html(f"<{opening}>{joined(parts)}</{name}>{end}")


def note(text: str) -> Html:
    return tag("p", text, kind="note")


def left_out(count: int, shown: int, what: str, way_out: str) -> Html:
    """A report never drops anything silently."""
    if count <= shown:
        return Html()
    return note(f"These are {shown:,} of {count:,} {what}; {way_out}.")
