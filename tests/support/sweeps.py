"""Small sweeps, and a way to stop one at a known point."""

import csv
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from support.commands import command, wait_for
from support.scenarios import scenario

GATED_PLUGIN = """
import os, pathlib, time
from msrlab.plugins import forge

@forge("gated")
def gated(view, host, *, gate):
    gate = pathlib.Path(gate)
    if view.seed == 7 and not gate.exists():
        gate.with_name(f"waiting-{os.getpid()}").touch()
        while not gate.exists():
            time.sleep(0.02)
    return -10.0 * view.seed
"""


def small_sweep(vary=None, **keys):
    return {
        "scenario": scenario(nodes=7, rounds=8, **keys),
        "vary": vary or {"protocol.name": ["msr", "p2"], "attack.count": [0, 1], "seed": [1, 2, 3]},
        "plot": "none",
    }


def gated_sweep():
    """Its row 6 waits until the file `gate` exists. It needs `--plugin gated.py`."""
    Path("gated.py").write_text(GATED_PLUGIN)
    attack = {"model": "m2", "forge": {"kind": "gated", "gate": str(Path("gate").resolve())}}
    return small_sweep({"protocol.name": ["p2", "msr"], "seed": [*range(1, 13)]}, attack=attack)


def waiting_worker():
    marker = wait_for(lambda: next(Path().glob("waiting-*"), None))
    return psutil.Process(int(marker.name.removeprefix("waiting-")))


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def running(*arguments, program="msrlab", **options):
    """A command in the background, which does not outlive the block."""
    with subprocess.Popen(
        command(*arguments, program=program),
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options},
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
