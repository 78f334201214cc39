"""Names and amounts as people read them, in figures, exports and the report."""

import decimal
import math
import re
from collections.abc import Iterable

_UNITS = ((12, "tn"), (9, "bn"), (6, "m"))
_LONG_FLOAT = re.compile(r"(?<![\w.])\d+\.\d{5,}(?:e[+-]\d+)?(?![\w.])")


def printable(value: object) -> str:
    """Text without the control characters that XML and DOT cannot hold."""
    return re.sub(
        "[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", lambda m: ascii(m[0])[1:-1], str(value)
    )


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def _rounded(match: re.Match[str]) -> str:
    x = float(match[0])
    # A level such as 0.99999 keeps the digits of its tail, and a large number its whole part.
    size = 1 - x if 0.9 < x < 1 else x
    return repr(round(x, max(3 - math.floor(math.log10(size or 1)), 1)))


def labels(names: Iterable[object]) -> list[str]:
    """Text as it is. In other names floats are rounded, unless two would then look alike."""
    given = list(names)
    whole = [printable(name) for name in given]
    brief = [
        text if isinstance(name, str) else _LONG_FLOAT.sub(_rounded, text)
        for name, text in zip(given, whole)
    ]
    return brief if len(set(brief)) == len(set(whole)) else whole


def money(
    amount: float, digits: int = 4, rounding: str = decimal.ROUND_HALF_EVEN, *, pad: bool = False
) -> str:
    """An amount to so many significant digits. With `pad`, it keeps those that are zero.

    >>> money(1.2e9), money(-35_000), money(1_234_567, 3, decimal.ROUND_CEILING), money(2, pad=True)
    ('1.2bn', '-35,000', '1.24m', '2.000')
    """
    if not amount or not math.isfinite(amount):
        return {math.inf: "infinite", -math.inf: "minus infinity"}.get(amount, f"{abs(amount):g}")
    with decimal.localcontext(decimal.Context(digits, rounding)):
        number = decimal.Decimal(repr(float(amount))).normalize()
        if not -5 < (size := number.adjusted()) < 15:
            return f"{number:e}"
        power, unit = next(((power, unit) for power, unit in _UNITS if size >= power), (0, ""))
        places = f".{max(digits - 1 - size + power, 0)}" if pad else ""
        return f"{number.scaleb(-power):,{places}f}{unit}"
