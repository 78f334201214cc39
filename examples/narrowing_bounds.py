"""The range of a stop-loss premium narrows as more is known about two risks, or their total."""

import math

import riskorder as ro

RETENTION = 40


def main() -> None:
    pair = ro.BivariateRisk.from_table(
        [0, 10, 30, 60],
        [0, 15, 40],
        [[0.35, 0.12, 0.03], [0.12, 0.11, 0.04], [0.05, 0.06, 0.05], [0.01, 0.03, 0.03]],
    )
    means, stds = [pair.x.mean(), pair.y.mean()], [pair.x.std(), pair.y.std()]
    correlation = pair.correlation()
    moments = ro.JointMomentClass(means, stds)
    correlated = ro.JointMomentClass(means, stds, correlation)
    marginals = ro.FrechetClass([pair.x, pair.y])
    ranges = {
        "means and deviations": (
            moments.min_stop_loss(RETENTION),
            moments.max_stop_loss(RETENTION),
        ),
        "and the correlation": (
            correlated.min_stop_loss(RETENTION),
            correlated.max_stop_loss(RETENTION),
        ),
        "and the marginals": (
            marginals.min_stop_loss(RETENTION, correlation),
            marginals.max_stop_loss(RETENTION, correlation),
        ),
    }
    print(f"The premium at retention {RETENTION}, knowing")
    for known, (low, high) in ranges.items():
        print(f"  {known:22}{low.value:8.4f} to {high.value:7.4f}")
    print(f"  {'and the joint law':22}{pair.total().stop_loss(RETENTION):8.4f}")

    # Often it is the total's shape that is known. This one is that of Gamma(4, 6).
    known = {}
    print("For a total of at least 0 with mean 24 and deviation 12, knowing")
    for label, fact in (
        ("nothing more", {}),
        ("skewness 1", {"skewness": 1}),
        ("and kurtosis 1.5", {"kurtosis": 1.5}),
        ("and one mode, at 18", {"mode": 18}),
    ):
        known |= fact
        risks = ro.MomentClass(24, 12, (0, math.inf), **known)
        low, high = risks.min_stop_loss(RETENTION), risks.max_stop_loss(RETENTION)
        print(f"  {label:22}{low.value:8.4f} to {high.value:7.4f}")
    print(f"  {'and the law':22}{ro.Gamma(4, 6).stop_loss(RETENTION):8.4f}")


if __name__ == "__main__":
    main()
