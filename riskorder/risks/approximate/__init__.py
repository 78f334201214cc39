"""An engine's law, and its bounds.

`facts` is what an engine is told beforehand, and `fit` holds its atoms to that, once. The result is
an `Estimate`: one `law` of atoms and a `far_tail`, with bounds. `enclosures` derives all bounds
from those on the premiums, `convex_ceiling` and `tail_limits` add what holds whatever the engine
did, and `target` warns where the error target may be missed.
"""
