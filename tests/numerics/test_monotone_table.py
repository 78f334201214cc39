"""A monotone table inverts within its stated error, and has no answer where it cannot."""

import numpy as np
import pytest

from riskorder.numerics.monotone_table import MonotoneTable

FUNCTIONS = {
    "smooth": np.sinh,
    "a kink": lambda x: x + 3 * np.maximum(x - 0.37, 0),
    "a jump": lambda x: x + (x > 0.37),
    "a flat": lambda x: x - np.clip(x, 0.37, 1.2),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_inverse(name):
    f, x = FUNCTIONS[name], np.random.default_rng(0).uniform(-4, 4, 5000)
    table = MonotoneTable.of(f, np.linspace(-4, 4, 33), lambda x: 0 * x + 1e-11, np.zeros_like)
    found, is_known = table.inverse(f(x))
    assert is_known.mean() > 0.8
    assert np.abs(found - x)[is_known].max() < 1e-10
