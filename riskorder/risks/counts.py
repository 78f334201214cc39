"""A number of claims as a generating function."""

from __future__ import annotations

import math

import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import refuse_where
from riskorder.numerics.counts import Count, TableCount
from riskorder.risks.base import Risk
from riskorder.risks.computed import node_of
from riskorder.risks.scipy.discrete import IntegerLaw, count_family
from riskorder.risks.transforms.affine import Affine

# The FFT makes one pass for each value of a count that has no formula.
MAX_LISTED_COUNT = 2000


def count_of(number: Risk, name: str = "frequency") -> Count:
    """The number's generating function. A heavy-tailed number is capped."""
    if family := count_family(number):
        return family
    table = number._atoms
    if number._accuracy.enclosed:
        node = node_of(number)
        if not isinstance(node.base if isinstance(node, Affine) else node, IntegerLaw):
            raise InvalidInputError(f"{name} is {number!r}: it must be an exact count")
        if math.isinf(number.mean()):
            raise InvalidInputError(f"{name} is {number!r}: its mean must be finite")
        table = table._layer(0.0, MAX_LISTED_COUNT) if table.values[0] >= 0 else table
    wrong = (table.values < 0) | (table.values != np.rint(table.values))
    refuse_where(wrong, lambda _: f"a value of {name}", table.values, "it must be 0, 1, 2, ...")
    return TableCount(table.values.astype(np.int64), table.probabilities)
