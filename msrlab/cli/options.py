"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from msrlab.cli.output import remark
from msrlab.errors import InputError, quoted
from msrlab.plugins import load_plugins
from msrlab.scenario.document import parse_document
from msrlab.scenario.loading import DEMO, load_world
from msrlab.scenario.section import located
from msrlab.scenario.world import World

ScenarioFile = Annotated[
    Path | None, typer.Argument(help="A scenario file. Leave it out for the built-in demo.")
]
RunDir = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, such as runs/latest.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The output folder, new or empty. Default: one under runs/."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key, as in protocol.f=2."),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="A Python file with your own rule or attacker."),
]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Processes to use. Default: all cores.")
]


def parse_overrides(settings: list[str] | None) -> dict[str, Any]:
    overrides = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        with located(f"--set {quoted(setting)}"):
            if not equals:
                raise InputError("write it as KEY=VALUE, as in protocol.f=2.")
            overrides[key.strip()] = parse_document(value)
    return overrides


def open_world(
    scenario: Path | None, settings: list[str] | None, plugins: list[Path] | None
) -> World:
    load_plugins(plugins or ())
    world = load_world(scenario or DEMO, parse_overrides(settings))
    for note in world.notes:
        remark(note)
    return world
