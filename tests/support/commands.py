"""The installed commands, run as a user runs them."""

import json
import subprocess
import sysconfig
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
SCRIPTS = Path(sysconfig.get_path("scripts"))
HOSTILE_NAMES = ["</script><b>", "=1+1", "a/#/+", "$x^$", '[red]"q",\x1b[2J\n${HOME}']


def command(*arguments, program="msrlab"):
    return [str(SCRIPTS / program), *map(str, arguments)]


def msrlab(*arguments, status=None, **options):
    done = subprocess.run(
        command(*arguments), capture_output=True, text=True, timeout=170, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert status is None or done.returncode == status, (done.returncode, done.stdout, done.stderr)
    return done


def msrlab_json(*arguments, **options):
    return json.loads(msrlab(*arguments, "--json", **options).stdout)


def wait_for(condition, timeout_s=60):
    """Poll until `condition()` is true, and return what it gave."""
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {condition}"
        time.sleep(0.02)
    return found
