"""How long `msrlab report` takes, how large the page is, and how quickly Chromium shows it.

    python benchmarks/report.py

The two largest histories repeat a short simulation, since playing them would take minutes.
It needs Linux, Chromium on PATH, and 1 GB of temporary disk space.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import Browser, sync_playwright

MSRLAB = [sys.executable, "-P", "-m", "msrlab"]

# Each step waits for the frame after the next, so that painting is counted too.
SLIDE = """async () => {
  const slider = document.querySelector("#slider");
  const times = [];
  for (let step = 1; step <= 15; step++) {
    const began = performance.now();
    slider.value = step;
    slider.dispatchEvent(new Event("input"));
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    times.push(performance.now() - began);
  }
  return times;
}"""


class Case(NamedTuple):
    nodes: int
    radius: float
    f: int
    rounds: int
    simulated_rounds: int


CASES = [
    Case(10, 142, 1, 60, 60),
    Case(100, 50, 5, 60, 60),
    Case(1000, 10, 3, 1000, 1000),  # it agrees slowly, so its values hardly compress
    Case(100_000, 0.7, 1, 100, 2),
    Case(10, 142, 1, 1_000_000, 100),
]


def simulate(case: Case, run: Path) -> None:
    scenario = run.with_suffix(".yaml")
    document = {
        "rounds": case.simulated_rounds,
        "topology": {"kind": "geometric", "nodes": case.nodes, "radius": case.radius},
        "protocol": {"name": "p2a", "f": case.f},
        "attack": {"model": "m2"},
    }
    scenario.write_text(json.dumps(document))
    subprocess.run([*MSRLAB, "simulate", scenario, "--out", run], stdout=subprocess.DEVNULL)


def lengthen(case: Case, run: Path) -> None:
    with (run / "history.csv").open("r+b") as history:
        history.readline()
        played = [
            [history.readline().partition(b",")[2] for _ in range(case.nodes)]
            for _ in range(case.simulated_rounds)
        ]
        for round, rows in zip(range(len(played), case.rounds), cycle(played)):
            history.write((b"%d," % round).join([b"", *rows]))
    result = json.loads((run / "result.json").read_text())
    (run / "result.json").write_text(json.dumps({**result, "rounds": case.rounds}))


def time_command(run: Path) -> tuple[float, float]:
    """Seconds and peak megabytes, with the interpreter's start and the scenario's reading."""
    began = time.perf_counter()
    child = subprocess.Popen([*MSRLAB, "report", run], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"msrlab report {run} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1000


def time_page(browser: Browser, report: Path) -> tuple[float, float]:
    """Seconds to open it, and milliseconds for a step of the slider."""
    with browser.new_page() as page:
        began = time.perf_counter()
        page.goto(report.as_uri())
        page.locator("#inspector h2").wait_for()
        return time.perf_counter() - began, statistics.median(page.evaluate(SLIDE))


def main() -> None:
    print("| Nodes × rounds | `msrlab report` | Peak memory | Page | Opens in | A slider step |")
    print("|---|---|---|---|---|---|")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for case in CASES:
            with tempfile.TemporaryDirectory() as scratch:
                run = Path(scratch, "run")
                simulate(case, run)
                lengthen(case, run)
                write_s, peak_mb = time_command(run)
                page_mb = (run / "report.html").stat().st_size / 1e6
                open_s, step_ms = time_page(browser, run / "report.html")
            print(
                f"| {case.nodes:,} × {case.rounds:,} | {write_s:.1f} s | {peak_mb:.0f} MB "
                f"| {page_mb:.2f} MB | {open_s:.1f} s | {step_ms:.0f} ms |",
                flush=True,
            )


if __name__ == "__main__":
    main()
