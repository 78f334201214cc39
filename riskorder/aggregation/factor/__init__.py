"""Sums of risks that are independent given a factor.

**Model.** Given the factor's state z, risk i exceeds a level u with a known chance p_i(u, z), and
the risks are independent. `dependence.factors` gives those chances for each copula.

**Method.** P(S > x) is the sum over nodes z of weight(z) P(S > x given z). The nodes are Gauss
rules that are as dense as the conditional law moves (`quadrature`). Each conditional sum comes
from:

- `joint_masses`, which lists every outcome of a few tables;
- `claim_counts`, which lists the numbers of claims of policies in a few amounts;
- `book` and `book_transform`, an FFT of policies on their own lattice, or spread onto one that
  `book_total` refines;
- `lattices` for any other risks (`terms`, `conditional`), in stretches that each have their own
  lattice and a shorter quadrature (`pilots`, `thinning`).

`shares` takes the same route, and `conditional_means` gives covariances and the convex bounds.

**Error.** Spreading onto a lattice is bounded as in `aggregation.lattice`. The quadrature's error
has a fixed allowance (`Precision.error`), which the tests hold to direct convolution, closed forms
and inclusion and exclusion; a thinned one is held to the whole. Where a proof rests on it,
`sums.rerun` checks it by a second rule; `joint_masses` always does. The marginals' own errors are
added as `aggregation.marginal_errors` explains.

**Sources.** Müller and Scarsini (2001) for riskier marginals under one copula, and Lawson and
Hanson (1995), through SciPy, for the non-negative least squares.
"""
