"""Independent sums and compound risks of any laws, on lattices.

**Model.** S is the sum of a fixed or random number of independent terms.

**Method.** Each term is spread onto the multiples of a step h: its mass goes to the two nearest
points, in the shares that keep the mean. A few terms are then convolved directly, and many by a
damped FFT (`damped_sum`). One such lattice law is a `Grid`. Coarser grids follow the tail, and
finer ones are added until the error target is met (`estimate`). They are joined by tangents to
their premium curves (`joining`). `sums` makes the grids for any risks, and `book` for columns.

**Error.** Spreading adds centred noise, so by Jensen's inequality it can only raise a premium. It
does so by at most h n / 4 times the masses at the two lattice points around the retention, for n
terms (`Grid.gap`). To that are added the FFT's rounding, what wraps around, a left tail that was
lumped, and the errors of terms that are themselves approximate (`inherited_errors`).

**Shares.** With w(S) the weight for each unit of mass, a term's share is the mean of its value
times E w(value + the other terms). `leave_one_out` divides each of many small laws out of the
sum's transform for that, and `event_shares` does the same for Poisson events.
"""
