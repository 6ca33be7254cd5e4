"""The radio between the nodes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

from msrlab.topology.air import Air
from msrlab.topology.graph import Graph


@dataclass(frozen=True)
class Radio:
    graph: Graph
    """The arcs that are in range in round 0."""

    @property
    def is_lossy(self) -> bool:
        return False

    @property
    def is_moving(self) -> bool:
        return False

    def rounds(self) -> Iterator[Air]:
        """Round 0, 1, and so on without end."""
        return repeat(Air(self.graph))
