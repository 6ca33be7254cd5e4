"""The commands as functions, for `msrlab/__init__.py` to export.

A scenario is a file's path, a mapping with a file's content, or None for the demo. Its `topology`
may be a NetworkX graph. `overrides` maps dotted keys to values, as `--set` does.
"""

import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Unpack

from msrlab.launch.access import Grant, grant_access
from msrlab.launch.compose.project import Project, write_project
from msrlab.launch.engines import EngineName, run_world
from msrlab.launch.options import RunOptions
from msrlab.plugins import load_plugins
from msrlab.runs.conclusion import rewrite_report
from msrlab.runs.folder import PathLike, RunFolder
from msrlab.runs.replay import Replay, replay_folder
from msrlab.runs.result import Result
from msrlab.runs.watch import serving_path
from msrlab.scenario.graphs import (
    GraphSource,
    ReadOptions,
    convert_graph,
    describe_graph,
    draw_graph,
    load_graph,
    read_graph,
)
from msrlab.scenario.loading import DEMO, ScenarioSource, load_world
from msrlab.scenario.world import World
from msrlab.simulation.check import Check, check_world
from msrlab.simulation.hunt.hunter import DEFAULT_BUDGET, DEFAULT_HUNT_S, Hunt, hunt_world
from msrlab.simulation.paper.runner import PaperResult, reproduce_paper
from msrlab.simulation.simulator import simulate_world
from msrlab.simulation.sweep.runner import SweepResult, resume_sweep, row_scenario, sweep
from msrlab.topology.facts import GraphFacts
from msrlab.topology.robustness.answers import MaxR, Robustness, decide_robustness, find_max_r
from msrlab.topology.robustness.steps import DEFAULT_TIME_LIMIT_S

paper = reproduce_paper

log = logging.getLogger("msrlab")


def run(
    scenario: ScenarioSource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[PathLike] = (),
    out: PathLike | None = None,
    broker: str | None = None,
    engine: EngineName = "local",
    watch: bool = False,
    paused: bool = False,
    run_id: str | None = None,
    passwords: PathLike | None = None,
    ca_file: PathLike | None = None,
    cert_file: PathLike | None = None,
    key_file: PathLike | None = None,
    on_round: Callable[[int], None] | None = None,
    announce: Callable[[str], None] | None = None,
) -> Result:
    """Run a scenario on real processes over MQTT. A bad verdict is a result, not an exception.

    `on_round` gets each finished round's number. `announce` gets the live page's URL and how to
    connect an external node, which are logged otherwise.
    """
    files = tuple(map(Path, plugins))
    options = RunOptions(
        out=out,
        broker=broker,
        run_id=run_id,
        passwords=_path(passwords),
        ca_file=_path(ca_file),
        cert_file=_path(cert_file),
        key_file=_path(key_file),
        plugins=files,
        watch=watch,
        paused=paused,
        on_round=on_round or (lambda _round: None),
        announce=announce or log.warning,
    )
    return run_world(_world(scenario, overrides, files), engine, options)


def simulate(
    scenario: ScenarioSource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[PathLike] = (),
    out: PathLike | None = None,
    on_round: Callable[[int], None] | None = None,
) -> Result:
    """Play a scenario in this process, and write the same run folder as `run`."""
    return simulate_world(_world(scenario, overrides, plugins), out, on_round)


def replay(run_dir: PathLike, *, plugins: Iterable[PathLike] = ()) -> Replay:
    """Recompute a stored run from its moves and losses, and find the first cell that differs."""
    load_plugins(plugins)
    return replay_folder(RunFolder.existing(run_dir))


def report(run_dir: PathLike, *, plugins: Iterable[PathLike] = ()) -> Path:
    """Write a run's report.html again, and return its path."""
    load_plugins(plugins)
    folder = RunFolder.existing(run_dir)
    rewrite_report(folder)
    return folder.report


def watch(
    run_dir: PathLike,
    *,
    plugins: Iterable[PathLike] = (),
    host: str = "127.0.0.1",
    port: int = 0,
    wait_s: float = 60,
) -> AbstractContextManager[str]:
    """Serve a run's live page for as long as the `with` block lasts. It gives the page's URL."""
    load_plugins(plugins)
    return serving_path(Path(run_dir), host=host, port=port, wait_s=wait_s)


def check(
    scenario: ScenarioSource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[PathLike] = (),
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
) -> Check:
    """Say whether consensus is guaranteed, impossible or unknown, and what would mend it."""
    return check_world(_world(scenario, overrides, plugins), time_limit_s)


def hunt(
    scenario: ScenarioSource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[PathLike] = (),
    out: PathLike | None = None,
    initial: bool = False,
    budget: int = DEFAULT_BUDGET,
    time_limit_s: float = DEFAULT_HUNT_S,
    seed: int | None = None,
) -> Hunt:
    """Search `budget` runs for an attack. With `initial`, it picks the initial values too."""
    world = _world(scenario, overrides, plugins)
    return hunt_world(
        world, out, budget=budget, time_limit_s=time_limit_s, seed=seed, initial=initial
    )


def robustness(
    source: GraphSource,
    r: int,
    s: int = 1,
    *,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    **options: Unpack[ReadOptions],
) -> Robustness:
    """Decide whether a graph is (r, s)-robust, with a proof or a witness."""
    return decide_robustness(load_graph(source, options).graph, r, s, time_limit_s)


def max_r(
    source: GraphSource,
    *,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    **options: Unpack[ReadOptions],
) -> MaxR:
    """Find the largest r for which a graph is r-robust."""
    return find_max_r(load_graph(source, options).graph, time_limit_s)


def compose(
    scenario: ScenarioSource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[PathLike] = (),
    out: PathLike | None = None,
) -> Project:
    """Write a Compose project that runs a scenario with a container for each participant."""
    files = tuple(plugins)
    return write_project(_world(scenario, overrides, files), out, files)


def acl(
    scenario: ScenarioSource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[PathLike] = (),
    run_id: str = "default",
    out: PathLike | None = None,
) -> Grant:
    """The users and Mosquitto ACL that a scenario needs. With `out`, passwords are made too."""
    return grant_access(_world(scenario, overrides, plugins), run_id, out)


def _world(
    scenario: ScenarioSource | None,
    overrides: Mapping[str, Any] | None,
    plugins: Iterable[PathLike],
) -> World:
    load_plugins(plugins)
    world = load_world(DEMO if scenario is None else scenario, overrides)
    for note in world.notes:
        log.warning(note)
    return world


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)
