"""The order of two risks over a range of levels.

**Definition.** a precedes b over [p, p'] in stop-loss order if its tail value-at-risk is no larger
at any level there, and in stochastic order if its quantile is not. Every mixture of those measures
then agrees. For one range the order is transitive.

**Method.** With q = 1 - level, T(q) = q times the tail value is concave. So the chord of two lower
bounds lies below it, and each line q d + premium(d) above it. A quantile rises, so over a cell it
lies between its lower bound at the start and its upper bound at the end. `bands` builds those
enclosures, which hold between the levels of a grid as well as on them. `decide` halves only the
cells where two of them touch. Tables, and members of one family, need no bands: `breakpoints` lists
the finitely many levels that settle them.

**Error.** A band is a risk's bounds, widened by its rounding. A quadrature over a factor is checked
by a second run, and their difference is added. If bands still touch, the totals are computed once
more on finer lattices. A simulated total's band is statistical, and never a proof.
"""
