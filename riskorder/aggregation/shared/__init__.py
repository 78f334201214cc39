"""Sums over the same claims, with annual terms.

**Model.** The total is T(A) + U(B), where A and B add up two amounts of each of N claims, and T and
U are rising and piecewise linear. Any number of plain sums make one B, with U the identity.

**Method.** With G the generating function of N and f the joint transform of a claim's two amounts,
(A, B) has the transform G(f(s, t)). A damped two-dimensional FFT inverts it (`joint`), each sum up
to where its term is flat or the total is out of range. The terms then map the cells to the total's
lattice, one stretch of the range at a time (`transform.inversion`). A claim's amount is shared
between its two nearest lattice points. With hundreds of claims that would add too much variance, so
it is then shared among six, with Lagrange's weights, which keep five moments (`lattices`).

**Error.** The lattice acts like a noise of mean 0 on each sum. For two points its variance is
bounded by Bernstein's inequality. For six, it is measured against a lattice 32 times as fine. The
noise moves a premium by half its variance times the curvature of (T(A) + U(B) - d)+. That has a
part where the total is d, and a part of either sign at each knot of a term. Both are allowed for in
both directions, at least twice over.

With more than two sums, with gains or with an infinite mean, the years are drawn (`simulation`).

**Sources.** Grübel and Hermesmeier (1999) for the damping; Mata (2000) for the model.
"""
