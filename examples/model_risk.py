"""A supervisor's questions about the capital model: how bad can it be if we trust only part of
it?"""

from scipy import stats

import riskorder as ro
from riskorder.copulas import Gaussian
from riskorder.distortions import TailValueAtRisk

LEVEL = 0.995
lines = ro.Portfolio(
    {
        "motor": ro.Lognormal(17, 0.15),
        "liability": ro.Lognormal(16, 0.6),
        "health": ro.Gamma(40, 4e5),
        "marine": ro.Gamma(1.5, 3e6),
        "storm": ro.Pareto(2.5, 6e6),
        "cyber": ro.Pareto(3.5, 5e6),
        "fire": ro.compound(stats.poisson(40), ro.Lognormal(11, 1.4)),
        "surety": ro.compound(stats.nbinom(3, 0.6), ro.Pareto(2.8, 2e6)),
    }
)
model = lines.with_dependence(Gaussian(0.25))
groups = ("motor", "liability", "health"), ("marine", "storm", "fire"), ("cyber", "surety")
classes = {
    "the marginals": model.frechet_class(),
    "positive dependence": model.frechet_class(positive=True),
    "the laws within groups": lines.with_dependence(Gaussian(0.25), *groups).frechet_class(
        "groups"
    ),
    "the total's deviation": model.frechet_class(max_std=model.total().std()),
}


def main():
    total = model.total()
    print(f"{'in millions, if we trust':26}{'tail value':>12}{'worst value-at-risk':>24}")
    for name, known in classes.items():
        low, high = known.min_tail_value_at_risk(LEVEL), known.max_tail_value_at_risk(LEVEL)
        worst = known.worst_value_at_risk(LEVEL)
        ends = [x / 1e6 for x in (low.value, high.value, worst.lower, worst.upper)]
        print("{:26}{:5.0f} to {:3.0f}{:17.0f} to {:3.0f}".format(name, *ends))
    own = total.certainty_equivalent(TailValueAtRisk(LEVEL)), total.value_at_risk(LEVEL)
    print("{:26}{:12.0f}{:24.0f}".format("the whole model", *(x / 1e6 for x in own)))
    worst_case = classes["the laws within groups"].riskiest()
    print(ro.compare(model, worst_case).explain())
    print(
        "The model belongs to",
        sum(model in known for known in classes.values()),
        "of the 4 classes.",
    )


if __name__ == "__main__":
    main()
