"""A pair's departure from independence."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from riskorder.dependence.covariance import departure
from riskorder.orders.correlation import as_pair
from riskorder.plot.canvas import PLAIN, axes
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.portfolio import Portfolio
from riskorder.readable import labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = 120  # on each side: a few pixels each


def dependence(
    pair: BivariateRisk | Portfolio,
    *,
    names: tuple[object, object] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The joint cdf minus the product of the marginal cdfs, over the risks' quantile levels.

    A positively quadrant dependent pair is nowhere blue. The axes take `names`, or else a
    portfolio's own.
    """
    joint = as_pair("pair", pair)
    own = pair.names if isinstance(pair, Portfolio) and pair.names != (0, 1) else ("X", "Y")
    first, second = labels(own if names is None else names)
    edges = np.linspace(0, 1, _CELLS + 1)
    (x, rows), (y, columns) = (
        np.unique(risk._from_uniforms((edges[1:] + edges[:-1]) / 2), return_inverse=True)
        for risk in (joint.x, joint.y)
    )
    gaps = departure(joint._fitted._quadrant_grid(joint.x, joint.y, x, y))[np.ix_(rows, columns)]
    reach = max(float(np.abs(gaps).max()), 1e-12)
    ax = axes(ax, (6.0, 4.8))
    mesh = ax.pcolormesh(edges, edges, gaps.T, cmap="RdBu_r", vmin=-reach, vmax=reach)
    ax.figure.colorbar(mesh, ax=ax, label="joint cdf minus that under independence")
    ax.set_xlabel(f"quantile level of {first}", **PLAIN)
    ax.set_ylabel(f"quantile level of {second}", **PLAIN)
    return ax
