"""Totals that have a formula.

**Model.** Comonotonic risks; mutually exclusive ones; risks that are jointly normal or jointly
Student t; and a countermonotonic pair in which both risks are linear in one.

**Method.** `engine.recognise` is the only place that spots these. Comonotonic quantiles add up, and
so do mutually exclusive premiums. An elliptical total has the scale sqrt(s' R s), and each risk's
mean given the total is linear in it, which gives the shares. `families` merges independent gamma
and normal terms, and `lognormal` gives the conditional means behind the convex bounds.

**Error.** Rounding. An elliptical total of three or more risks is listed as atoms, since users may
read those, and its errors are then measured against the formula.

**Source.** Dhaene, Wang, Young and Goovaerts (2000), Sections 5 and 6, for comonotonic sums.
"""
