"""A rule, a move and a forgery of your own.

msrlab simulate examples/plugin.yaml --plugin examples/plugin.py
"""

from collections.abc import Sequence

import msrlab


@msrlab.rule("midpoint")
def midpoint(own: float, heard: Sequence[float], f: int) -> float | None:
    """Halfway between the ends of what trimming leaves."""
    kept = msrlab.trim([own, *heard], f)
    return (kept[0] + kept[-1]) / 2 if kept else None


@msrlab.move("stride")
def stride(view: msrlab.View, step: int = 1) -> list[int]:
    """Neighbouring numbers, `step` further on in each round."""
    return [(view.round * step + place) % len(view.values) for place in range(view.count)]


@msrlab.forge("overshoot")
def overshoot(view: msrlab.View, host: int, by: float = 1.0) -> float:
    """A little above every honest value."""
    clean = [value for node, value in enumerate(view.values) if node not in view.tainted]
    return max((value for value in clean if value is not None), default=0.0) + by
