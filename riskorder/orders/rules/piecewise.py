"""Where one function of a risk lies above another, in exact fractions."""

from __future__ import annotations

import math
from fractions import Fraction

from riskorder.numerics.ties import TIE
from riskorder.orders.premises import outer_ends
from riskorder.risks.base import Risk
from riskorder.risks.transforms.functions import Piecewise


def _sign(first: Fraction, second: Fraction) -> int:
    gap = first - second
    return 0 if abs(gap) <= Fraction(TIE) * min(abs(first), abs(second)) else 1 if gap > 0 else -1


def gap_signs(root: Risk, f: Piecewise, g: Piecewise) -> list[int]:
    """The signs of f - g along the root's support: at its ends, and at each knot between."""
    low, high = outer_ends(root)
    ends = {Fraction(end) for end in (low, high) if math.isfinite(end)}
    knots = f.knots | g.knots
    points = sorted({x for x in knots if low < x < high} | ends) or [Fraction(0)]
    signs = [_sign(f.at(x), g.at(x)) for x in points]
    if math.isinf(low):
        signs.insert(0, _sign(f.slope(points[0], -1), g.slope(points[0], -1)) or signs[0])
    if math.isinf(high):
        signs.append(_sign(f.slope(points[-1], 1), g.slope(points[-1], 1)) or signs[-1])
    return signs
