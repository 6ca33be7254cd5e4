"""The scenario's `attack`."""

from collections.abc import Callable, Container, Mapping
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Discriminator, Field, Tag

from msrlab import plugins
from msrlab.errors import InputError
from msrlab.model.forgeries import FORGERIES
from msrlab.model.mobility import AttackModel
from msrlab.model.moves import MOVES
from msrlab.model.strategy import Attack, Strategy
from msrlab.scenario.document import typed
from msrlab.scenario.section import Interval, Name, Section, Value, ValuesByName, located
from msrlab.topology.graph import Graph


class StrategySection(Section):
    kind: str

    def arguments(self, _graph: Graph) -> dict[str, Any]:
        return self.model_dump(exclude={"kind"})


class PluginStrategy(StrategySection):
    model_config = ConfigDict(extra="allow")

    def arguments(self, _graph: Graph) -> dict[str, Any]:
        return dict(typed(self.model_extra))


class RandomMove(StrategySection):
    kind: Literal["random"]


class ScriptMove(StrategySection):
    kind: Literal["script"]
    hosts: list[list[Name]] = Field(min_length=1)

    def arguments(self, graph: Graph) -> dict[str, Any]:
        return {"hosts": [[graph.number_of(name) for name in entry] for entry in self.hosts]}


class ConstantForge(StrategySection):
    kind: Literal["constant"]
    value: Value = -10.0


class UniformForge(Interval, StrategySection):
    kind: Literal["uniform"]


class ScriptForge(StrategySection):
    kind: Literal["script"]
    values: list[Value | ValuesByName] = Field(min_length=1)

    def arguments(self, graph: Graph) -> dict[str, Any]:
        return {
            "values": [
                {graph.number_of(name): value for name, value in entry.items()}
                if isinstance(entry, dict)
                else entry
                for entry in self.values
            ]
        }


def _kind_among(built_in: Container[str]) -> Callable[[Any], str]:
    def tag(given: Any) -> str:
        kind = given.get("kind") if isinstance(given, Mapping) else getattr(given, "kind", None)
        return kind if isinstance(kind, str) and kind in built_in else "plugin"

    return tag


MoveSection = Annotated[
    Annotated[RandomMove, Tag("random")]
    | Annotated[ScriptMove, Tag("script")]
    | Annotated[PluginStrategy, Tag("plugin")],
    Discriminator(_kind_among(MOVES)),
]
ForgeSection = Annotated[
    Annotated[ConstantForge, Tag("constant")]
    | Annotated[UniformForge, Tag("uniform")]
    | Annotated[ScriptForge, Tag("script")]
    | Annotated[PluginStrategy, Tag("plugin")],
    Discriminator(_kind_among(FORGERIES)),
]


class AttackSection(Section):
    model: AttackModel
    count: int | None = Field(None, ge=0)
    move: MoveSection = RandomMove(kind="random")
    forge: ForgeSection = ConstantForge(kind="constant")

    def build(self, graph: Graph, f: int) -> Attack:
        count = f if self.count is None else self.count
        if count > graph.nodes:
            raise InputError(
                f"attack.count: {count} hosts are more than the {graph.nodes} nodes. Lower it."
            )
        with located("attack.move"):
            plugins.moves.find(self.move.kind)
            move = Strategy(self.move.kind, self.move.arguments(graph))
            if isinstance(self.move, ScriptMove):
                _check_script_hosts(self.move, count)
        with located("attack.forge"):
            plugins.forgeries.find(self.forge.kind)
            forge = Strategy(self.forge.kind, self.forge.arguments(graph))
        return Attack(self.model, count, move, forge)


NO_ATTACK = AttackSection(model="static", count=0)


def _check_script_hosts(move: ScriptMove, count: int) -> None:
    for position, hosts in enumerate(move.hosts):
        if len(set(hosts)) < len(hosts):
            raise InputError(f"hosts[{position}] names a node twice. Remove one.")
        if len(hosts) > count:
            raise InputError(
                f"hosts[{position}] has {len(hosts)} nodes, but attack.count is {count}. "
                "Raise the count."
            )
