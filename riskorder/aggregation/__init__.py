"""The engines that add up risks.

`plan.plan` chooses one for a group of risks under a dependence, and `engine.Engine` says what each
gives: the total's law, and the risks' shares of its certainty equivalent. Each folder holds one
family of engines, and opens with its model, its method and its error.

A law is either a table that is right down to a floor, or an `Estimate`. For the latter, an engine
hands its atoms to `risks.approximate.fit`, with one `ErrorSource` for each reason why their
stop-loss premiums can be off. All other bounds follow from those.

Shared by several engines: `fourier` and `survival_sums` (transforms), `refinement` (finer lattices
until the target is met), `weights` (a distortion as weights on outcomes), `simplified` and
`marginal_errors` (marginals that are themselves approximate).
"""
