"""Five programmes with annual terms on one year of claims: which leaves the least risk?"""

from scipy import stats

import riskorder as ro
from riskorder.distortions import ProportionalHazard

MILLION = 1e6
LEVELS = (0.98, 0.999)
PRICING = ProportionalHazard(0.9)  # the reinsurer's, which loads remote covers more
GROSS = ro.compound(stats.poisson(40), ro.Lognormal(11.5, 1.3).layer(0, 10 * MILLION))


def excess_of_loss(attachment: float, limit: float, **terms: float) -> ro.Risk:
    """What the year costs: the claims that the treaty leaves, and its premium."""
    ceded = GROSS.layer(attachment, limit, per_claim=True, **terms)
    net = GROSS.retained(attachment, limit, per_claim=True, **terms)
    return net + ceded.certainty_equivalent(PRICING)


def with_a_paid_reinstatement(attachment: float, limit: float) -> ro.Risk:
    """Using the first limit costs the premium again, in proportion, and buys a second."""
    book = ro.Portfolio.from_claims(
        GROSS,
        {
            "kept": lambda claim: claim.retained(attachment, limit),
            "layer": lambda claim: claim.layer(attachment, limit),
        },
    )
    first, both = (book["layer"].layer(0, count * limit) for count in (1, 2))
    premium = both.certainty_equivalent(PRICING) / (1 + first.certainty_equivalent(PRICING) / limit)

    def cost(year: ro.Risk) -> ro.Risk:
        unpaid, reinstated = year.retained(0, 2 * limit), year.layer(0, limit)
        return ro.comonotonic_sum([unpaid, premium / limit * reinstated]) + premium

    return book.transform({"layer": cost}).total()


def main() -> None:
    stop_loss = 14 * MILLION, 4 * MILLION
    graph = ro.OrderGraph(
        {
            "4m xs 1m, 4m a year": excess_of_loss(1e6, 4e6, aggregate_limit=4e6),
            "4m xs 1m, reinstated": with_a_paid_reinstatement(1e6, 4e6),
            "9m xs 1m, 18m a year": excess_of_loss(1e6, 9e6, aggregate_limit=18e6),
            "9m xs 1m, 5m deductible": excess_of_loss(1e6, 9e6, aggregate_deductible=5e6),
            "stop-loss 4m xs 14m": GROSS.retained(*stop_loss)
            + GROSS.layer(*stop_loss).certainty_equivalent(PRICING),
        },
        levels=LEVELS,
    )
    print(
        f"The gross loss has the mean {GROSS.mean():,.0f}. With its premium, each programme costs:"
    )
    for name, capital in graph.rank(ro.distortions.TailValueAtRisk(0.995)):
        print(f"{name:24} on average {graph[name].mean():,.0f}, tail value {capital:,.0f}")
    print("\nFrom level {} to {}:".format(*LEVELS))
    for safer, riskier, edge in graph.hasse().edges(data=True):
        print(f"{safer}  <  {riskier}  ({edge['basis']})")
    print(f"\nSafest: {'; '.join(graph.safest())}. Riskiest: {'; '.join(graph.riskiest())}.")


if __name__ == "__main__":
    main()
