"""The scenario's `topology`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from msrlab.errors import InputError, quoted, suggestion
from msrlab.limits import MAX_NODES
from msrlab.scenario.section import Context, Name, Section
from msrlab.topology import generators
from msrlab.topology.graph import Graph

NodeCount = Annotated[int, Field(ge=1, le=MAX_NODES)]


class Edges(Section):
    kind: Literal["edges"]
    directed: bool = False
    nodes: list[Name] | None = None
    edges: list[tuple[Name, Name]]

    def build(self, _context: Context) -> Graph:
        ends = [name for edge in self.edges for name in edge]
        names = list(dict.fromkeys(ends)) if self.nodes is None else self.nodes
        numbers = {name: number for number, name in enumerate(names)}
        for name in ends:
            if name not in numbers:
                raise InputError(f"{quoted(name)} is not in `nodes`. {suggestion(name, names)}")
        numbered = [numbers[name] for name in ends]
        return Graph.from_arcs(names, numbered[::2], numbered[1::2], directed=self.directed)


class Complete(Section):
    kind: Literal["complete"]
    nodes: NodeCount

    def build(self, _context: Context) -> Graph:
        return generators.complete(self.nodes)


class Geometric(Section):
    kind: Literal["geometric"]
    nodes: NodeCount
    side: float = Field(100, gt=0, le=1e12)
    radius: float = Field(ge=0, le=1e13)

    def build(self, context: Context) -> Graph:
        return generators.geometric(self.nodes, self.side, self.radius, context.seed)


TopologySection = Annotated[Edges | Complete | Geometric, Field(discriminator="kind")]


def store_topology(section: TopologySection, graph: Graph, folder: Path) -> dict[str, Any]:
    """A `topology` that gives this graph again from `folder` alone. It may write a file there."""
    return section.model_dump(mode="json", exclude_none=True)
