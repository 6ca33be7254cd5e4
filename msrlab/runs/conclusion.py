"""The files that are written when a run is over."""

from msrlab.runs.assessment import Assessment, Circumstances
from msrlab.runs.folder import RunFolder, write_whole
from msrlab.runs.junit import format_junit
from msrlab.runs.recorder import writing_to
from msrlab.runs.report import write_report
from msrlab.runs.result import Result, read_result
from msrlab.scenario.world import World


def conclude(folder: RunFolder, world: World, result: Result) -> None:
    title = world.scenario.protocol.name
    if world.scenario.attack is not None:
        title += f" under {world.attack.model}"
    with writing_to(folder):
        write_whole(folder.result, result.model_dump_json(indent=2) + "\n")
        write_whole(folder.junit, format_junit(result, title))
        write_report(folder, world, result)


def rewrite_report(folder: RunFolder) -> Result:
    world = folder.read_world()
    result = read_result(folder.result) if folder.result.exists() else judge_recorded(folder, world)
    with writing_to(folder):
        write_report(folder, world, result)
    return result


def judge_recorded(folder: RunFolder, world: World, ending: str | None = None) -> Result:
    """The result of a run whose recorder did not live to write one."""
    assessment = Assessment(world)
    for played in folder.read_rounds(world):
        assessment.read(played)
    circumstances = Circumstances(ending=ending)
    started_at = 0.0
    for event in folder.read_events():
        if event.get("event") == "started":
            circumstances.startup_s, started_at = event["startup_s"], event["time"]
        elif event.get("event") == "round":
            circumstances.rounds_s = event["time"] - started_at
        elif event.get("event") == "rejected":
            circumstances.rejected_messages += event["count"]
    return assessment.result(folder.path, circumstances, driver=None)
