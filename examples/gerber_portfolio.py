"""Which dependency scenario of Gerber's life portfolio is riskiest, and why?

The 31 policies and five situations are those of Dhaene and Goovaerts (1996), Tables 1 and 2.
"""

import riskorder as ro

# For each claim probability, how many policies have the amounts 1 to 5.
POLICIES = {
    0.03: [2, 3, 1, 2, 0],
    0.04: [0, 1, 2, 2, 1],
    0.05: [0, 2, 4, 2, 2],
    0.06: [0, 2, 2, 2, 1],
}
COUPLES = {
    2: [(1, 2), (3, 4), (5, 6), (7, 8)],
    3: [(24, 31), (14, 23), (29, 30), (21, 22)],
    4: [(1, 2), (3, 4), (5, 6), (7, 8), (9, 10), (11, 12), (13, 14)],
}


def situations() -> dict[int, ro.Portfolio]:
    rows = [
        (amount, probability)
        for probability, counts in POLICIES.items()
        for amount, count in enumerate(counts, start=1)
        for _ in range(count)
    ]
    amounts, probabilities = zip(*rows)
    book = ro.Portfolio.from_policies(amounts, probabilities, names=range(1, 32))
    coupled = {n: book.with_dependence(ro.Comonotonic(), *pairs) for n, pairs in COUPLES.items()}
    return {1: book, **coupled, 5: book.with_dependence(ro.Comonotonic())}


def main() -> None:
    graph = ro.OrderGraph(situations())
    print("Stop-loss premiums, in percent of the independent premium (situation 1)")
    print("retention   independent" + "".join(f"{n:>10}" for n in (2, 3, 4, 5)))
    for retention in range(2, 15, 2):
        base, *others = (graph[n].total().stop_loss(retention) for n in graph)
        shares = "".join(f"{100 * premium / base:10.2f}" for premium in others)
        print(f"{retention:9}  {base:.10f}{shares}")

    print("\nThe order between the situations")
    for pair in [*graph.hasse().edges, *graph.incomparable()]:
        print("\n" + graph.explain(*pair))

    print("\nWhich is riskiest?")
    print("  of all five:", *graph.riskiest())
    print("  without situation 5:", " and ".join(map(str, graph.riskiest(among=[1, 2, 3, 4]))))


if __name__ == "__main__":
    main()
