"""`msrlab report`."""

from msrlab.cli.options import AsJson, Plugins, RunDir
from msrlab.cli.output import say, say_json
from msrlab.plugins import load_plugins
from msrlab.runs.conclusion import rewrite_report
from msrlab.runs.folder import RunFolder


def report(run: RunDir, plugins: Plugins = None, as_json: AsJson = False) -> None:
    """Write a run's report.html again. A run that was cut short gets one too."""
    load_plugins(plugins or ())
    folder = RunFolder.existing(run)
    result = rewrite_report(folder)
    if as_json:
        say_json({"report": str(folder.report), "verdict": result.verdict})
    else:
        say(str(folder.report))
