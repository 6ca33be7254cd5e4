"""`msrlab report`."""

from msrlab.cli.options import AsJson, Plugins, RunDir
from msrlab.cli.output import say, say_json
from msrlab.plugins import load_plugins
from msrlab.runs.conclusion import judge_recorded
from msrlab.runs.folder import RunFolder
from msrlab.runs.recorder import writing_to
from msrlab.runs.report import write_report
from msrlab.runs.result import read_result


def report(run: RunDir, plugins: Plugins = None, as_json: AsJson = False) -> None:
    """Write a run's report.html again. A run that was cut short gets one too."""
    load_plugins(plugins or ())
    folder = RunFolder.existing(run)
    world = folder.read_world()
    result = read_result(folder.result) if folder.result.exists() else judge_recorded(folder, world)
    with writing_to(folder):
        write_report(folder, world, result)
    if as_json:
        say_json({"report": str(folder.report), "verdict": result.verdict})
    else:
        say(str(folder.report))
