"""A class of ours that cannot be saved would be refused as the user's own."""

import inspect

import riskorder as ro
from riskorder.graph.saved.nodes import KINDS


def subclasses(kind):
    return {kind}.union(*map(subclasses, kind.__subclasses__()))


def test_every_class_that_a_user_can_hold_has_a_kind():
    ours = {
        kind
        for kind in subclasses(ro.Risk) | subclasses(ro.Dependence)
        if kind.__module__.startswith("riskorder.") and not inspect.isabstract(kind)
    }
    saved = {own for kind in KINDS.values() for own in kind.classes}
    bases = {base for own in saved for base in own.__mro__}
    # These never leave an engine, or the call of a function.
    assert {kind.__name__ for kind in ours - bases} == {
        "Argument",
        "AtomsAndTail",
        "Estimate",
        "Smoothed",
    }
