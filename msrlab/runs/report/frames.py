"""One round as the page needs it. Each frame stands alone, so that any other may be left out."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from msrlab.model.history import Row, Status
from msrlab.runs.report.layout import measured_places
from msrlab.runs.report.tape import TapedRound
from msrlab.scenario.world import World
from msrlab.topology.graph import Graph

_MOST_OFFSTAGE_ARCS = 2000


class Origin(IntEnum):
    HONEST = 0
    FORGED = 1
    LEFT_OVER = 2  # forged in the round before, and not replaced since


class Cell(NamedTuple):
    """One node in one round. `story.js` reads these fields in this order."""

    status: Status
    own: float | None
    """Its memory going into the update, which is also what it sent if it spoke."""
    origin: Origin
    spoke: int
    value: float | None
    flag: int | None
    heard: int
    missed: list[int]


class Camera:
    """Looks at the cast, the nodes that are shown. In a frame a node is its place in the cast."""

    def __init__(self, world: World, cast: Sequence[int]) -> None:
        self.cast = cast
        self._world = world
        self._places = {node: place for place, node in enumerate(cast)}

    def links(self, graph: Graph) -> list[list[int]]:
        """By listener, its in-neighbours in the cast."""
        places = np.full(graph.nodes, -1)
        places[self.cast] = range(len(self.cast))
        senders = (places[_in_neighbours(graph, node)] for node in self.cast)
        return [heard[heard >= 0].tolist() for heard in senders]

    def frame(
        self, now: TapedRound, before: TapedRound | None, graph: Graph, focus: int | None
    ) -> dict[str, Any]:
        """`focus` is a node that must be open to inspection, whatever that takes."""
        frame: dict[str, Any] = {
            "round": now.number,
            "range": now.judged_range(),
            "cells": [self._cell(node, now, before) for node in self.cast],
        }
        if self._world.radio.is_moving:
            frame |= {"links": self.links(graph), "places": measured_places(graph, self.cast)}
        if len(self.cast) < graph.nodes:
            frame["offstage"] = {
                self._places[listener]: self._offstage(listener, now, before, graph)
                for listener in self._inspectable(graph, focus)
            }
        return frame

    def _cell(self, node: int, now: TapedRound, before: TapedRound | None) -> Cell:
        row = now.row(node)
        own, origin = self._memory(node, row, before)
        missed = [self._places[sender] for sender in row.missed if sender in self._places]
        spoke = int(row.sent is not None)
        return Cell(row.status, own, origin, spoke, row.value, row.flag, row.heard, missed)

    def _memory(
        self, node: int, row: Row, before: TapedRound | None
    ) -> tuple[float | None, Origin]:
        if row.forged is not None:
            return (row.forged if row.sent is None else row.sent), Origin.FORGED
        if row.status is Status.RESTARTED or row.value is None:
            return None, Origin.HONEST
        if before is None:
            return self._world.initial[node], Origin.HONEST
        last = before.row(node)
        own = last.value if row.sent is None else row.sent
        left_over = not last.judged and last.forged is not None and last.forged == own
        return own, Origin.LEFT_OVER if left_over else Origin.HONEST

    def _inspectable(self, graph: Graph, focus: int | None) -> list[int]:
        arcs = np.cumsum(graph.in_degrees[self.cast])
        listeners = list(self.cast[: int((arcs <= _MOST_OFFSTAGE_ARCS).sum())])
        return listeners if focus is None else [*listeners, focus]

    def _offstage(
        self, listener: int, now: TapedRound, before: TapedRound | None, graph: Graph
    ) -> list[tuple[str, float, Origin]]:
        """What `listener` heard from nodes outside the cast."""
        missed = set(now.row(listener).missed)
        voices = []
        for sender in _in_neighbours(graph, listener):
            if sender not in self._places and sender not in missed:
                row = now.row(sender)
                if row.sent is not None:
                    _, origin = self._memory(sender, row, before)
                    voices.append((graph.names[sender], row.sent, origin))
        return voices


def _in_neighbours(graph: Graph, node: int) -> list[int]:
    """Unlike `Graph.in_neighbours`, this builds no list for any other node."""
    senders: list[int] = graph.senders[graph.offsets[node] : graph.offsets[node + 1]].tolist()
    return senders
