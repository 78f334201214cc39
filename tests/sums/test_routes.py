"""Each route keeps its numbers, and its bounds stay as narrow as they were."""

import pytest

from tests.oracle import close
from tests.sums.routes import MODELS, measures

# Value-at-risk, tail value, the relative widths of their bounds, and the first risk's share.
PINS = {
    "comonotonic": (25415939.9, 34178023.1, 0, 0, 8548752),
    "exclusive": (5203281.88, 10730257.8, 0, 0, 522382.9),
    "normal": (27.8791382, 29.459743, 6.3e-06, 7.2e-10, 7.024364),
    "listed pair": (16, 18.2800319, 0, 0, 2.280032),
    "listed group": (71, 80.3197967, 0, 2.3e-11, 3.489262),
    "convolved book": (221, 247.83692, 0, 0, 0.3474877),
    "tilted book": (15690, 15944.0199, 0, 6.4e-11, 0.7489537),
    "spread book": (1120120, 1163122.56, 0.00076, 5.1e-06, 361.6123),
    "households": (2909, 3023.19588, 0, 7.7e-09, 0.9259657),
    "independent lines": (14672000, 20152930.4, 0.00027, 1.3e-07, 3135772),
    "compound on a lattice": (52, 56.6081691, 0, 3.3e-10, 56.60817),
    "compound": (1144450, 1362043.91, 0.0013, 3.6e-06, 1362044),
    "shared events": (1078070, 1198221.53, 0.0018, 9.6e-06, 483732.2),
    "pair": (14847628.6, 21894264.8, 0.0019, 2.4e-06, 6485143),
    "countermonotonic": (7896297.5, 9049820.33, 0.00046, 5.2e-07, 7226047),
    "factor": (23643587.1, 32183779.2, 0.014, 0.00021, 7942016),
    "two factors": (19332888.8, 26527432.9, 0.012, 0.00014, 6098778),
    "factor book": (4663, 5824.60472, 0, 4e-07, 1.968354),
    "factor book in cents": (1808866.67, 2259385.13, 0.0062, 4.8e-05, 748.9125),
    "shock": (2258, 2395.7439, 0, 1.1e-07, 0.4808053),
    "mixture": (17658607.1, 24547759.7, 0.01, 8.5e-05, 5343344),
    "simulation": (17167749.8, 22875231.1, 0.0012, 0.00034, 4860904),
    "tree": (25917828.8, 35295963.3, 0.017, 0.00029, 6951370),
    "an annual cover": (905353.338, 1015665, 0.024, 0.00056, 264675.1),
    "three annual covers": (580072.497, 671268.418, 0.015, 0.021, 326204.2),
    "severities": (519217.231, 648535.831, 0.017, 0.00013, 213.4884),
    "sectors with a factor": (1483, 1789.10769, 0.0064, 2.6e-05, 2.519751),
    "lines in sectors": (17870331, 23741918.6, 0.016, 0.00012, 4844596),
    "simulated sectors": (1124973.11, 1330370.85, 0.0025, 0.0012, 416.7114),
    "shock over groups": (299595.093, 337447.801, 0.0062, 3.2e-05, 865.0548),
}


@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
@pytest.mark.parametrize("route", MODELS)
def test_pinned(route):
    quantile, tail_value, *widths, share = measures(MODELS[route]())
    pinned = PINS[route]
    assert quantile == close(pinned[0], min(pinned[2] / 2, 4e-3) + 1e-8)
    assert tail_value == close(pinned[1], min(pinned[3] / 2, 4e-3) + 1e-8)
    assert widths[0] <= 1.5 * pinned[2] and widths[1] <= 1.5 * pinned[3]
    assert share == close(pinned[4], 5e-3 if pinned[2] else 1e-4)
