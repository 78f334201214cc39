"""What an excess of loss treaty with annual terms leaves."""

from __future__ import annotations

from riskorder.aggregation.engine import Settings
from riskorder.dependence.shared import SharedClaims
from riskorder.risks.base import Risk
from riskorder.risks.marginals import RiskList
from riskorder.risks.transforms.functions import Piecewise
from riskorder.sums.dependent import total_under
from riskorder.sums.shared import claim_functions


def net_of_treaty(
    number: Risk, claim: Risk, layer: tuple[float, float], terms: tuple[float, float], share: float
) -> Risk:
    """The claims outside the layer, plus what the annual terms do not pay of those inside it."""
    plain = Piecewise()
    parts = [plain.then("retained", *layer, 1), plain.then("layer", *layer)]
    shared = claim_functions(number, claim, parts)
    net = shared._transformed(shared.marginals, [plain, plain.then("retained", *terms, share)])
    assert isinstance(net, SharedClaims)
    return total_under(RiskList(net.marginals), net._fitted(net.marginals), Settings())
