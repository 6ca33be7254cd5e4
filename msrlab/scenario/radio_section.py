"""The scenario's `radio`."""

from typing import Literal

from msrlab.scenario.section import Context, Section
from msrlab.topology.graph import Graph
from msrlab.topology.radio import Radio


class RadioSection(Section):
    kind: Literal["disk"] = "disk"

    def build(self, topology: Graph, _context: Context) -> Radio:
        return Radio(topology)
