"""Picks what plays a simulated world."""

from collections.abc import Iterator

from msrlab.model.history import Round
from msrlab.runs.reference import reference_rounds
from msrlab.scenario.world import World


def simulated_rounds(world: World) -> Iterator[Round]:
    return reference_rounds(world)
