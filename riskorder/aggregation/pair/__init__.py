"""The sum of two risks that is not a short table.

**Model.** S = X + Y under any copula.

**Method.** For X and Y of at least 0, the premium at d is the sum of their own premiums at d and
the integral over x from 0 to d of P(X > x, Y > d - x). `copula` takes that integral by adaptive
quadrature at up to 1,500 retentions, which it adds where the curve bends most. A countermonotonic
pair is a function of one level, so `countermonotonic` sums over 65,536 cells of that level.

**Error.** The premium curve is convex. So it lies below its chords, and above the extensions of the
neighbouring chords, give or take the quadrature's own estimate of its error. For a countermonotonic
pair, only a cell whose sums lie on both sides of the retention can get the premium wrong.

**Source.** Dhaene and Goovaerts (1996), Lemma 2.
"""
