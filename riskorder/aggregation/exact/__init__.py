"""Sums of discrete risks in which no mass is moved.

**Model.** Tables under any dependence whose joint law can be listed (`outcomes`); independent
tables and policies (`summands`, `book`); a random number of claims on a lattice (`compound`).

**Method.** Small sums are convolved directly. That adds only positive terms, so every mass keeps
its relative accuracy. A large one is inverted from its generating function G. An FFT resolves
masses only down to 1e-16 of the largest, so `tilting` inverts G(z exp(t)) / G(exp(t)) for several
t, each of which moves the peak to another stretch of the tail. For policies with odds o_i and
amounts a_i, log G(z) is a constant plus the sum over k of (-1)^(k + 1) / k times the sum of
o_i^k z^(k a_i). That needs only the power sums of the odds by amount (`book_transform`). Other laws
are multiplied in at the frequencies where the product has not died out (`row_transform`).

**Error.** Each tilt adds up its own rounding, and each mass is taken from the tilt that knows it
best. Tail probabilities are right to a relative 2e-9, down to a floor that the result states,
usually 1e-110. A sum that would take too long is left to the lattice engines.
"""
