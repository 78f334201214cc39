"""Sums whose Fourier transform has a formula, inverted on one lattice after another.

**Model.** Each `Model` gives the transform of its total. Those here are mixtures of independent
sums (`mixtures`):

- Given a factor, each policy or group has a claim with a known chance p, and the claim's own law
  has the transform 1 + u. The book has the product of the 1 + p u (`books`). That covers random
  severities, and a shock over groups.
- Given a common factor, sectors are independent, and each is a mixture over its own factor of such
  books, or of sums of any risks (`terms`).

**Method.** Claims are spread onto a lattice, keeping their means (`claims`). The range is cut into
stretches that each reach four times as far as the last, and each lattice is refined until the
spreading moves survival probabilities by under 5e-5 of themselves, or a limit on the work is met
(`inversion`). Amounts that lie on a lattice of their own are not spread at all.

**Error.** Spreading adds a noise of mean 0 to each claim. With n claims and the step h, a premium
then rises by at most n h^2 / 8 times the density; four times that is allowed. The quadrature, and
the interpolation between amounts, have a fixed allowance, which `sums.rerun` checks by a second run
where a proof rests on it. The transforms round to about 1e-13.

**Sources.** Grübel and Hermesmeier (1999) for the damping.
"""
