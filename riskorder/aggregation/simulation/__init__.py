"""Sums that no other engine can do, by importance sampling.

**Model.** Any risks under a copula that can be sampled: in practice, a correlation matrix with no
single factor.

**Method.** Sixteen independently scrambled Sobol sequences give the draws (`draws`). Most draws
have one variable pushed into its tail. With a_j the share of draws that push variable j, and r_j
the ratio of its pushed density to its true one, a draw has the weight 1 / (a_0 + sum of a_j r_j),
where a_0 is the share of plain draws (`importance`). `total` adjusts the weights to the known mean.

**Error.** It is statistical. The spread of the sixteen replicates gives a 99.9% Student interval
for the premium and for the survival function at each point, and the latter is inverted for a
quantile (`intervals`). Each interval holds on its own, not all of them at once. No proof rests on
them.

**Source.** The chance of no claim comes from the method of Genz that SciPy also uses (`orthant`).
"""
