"""Sets up `.venv` in the checkout with the pinned versions, and runs one job in it.

python3 scripts/dev.py demo [ARGUMENTS]   `msrlab run`, on the base install
python3 scripts/dev.py test [ARGUMENTS]   pytest
python3 scripts/dev.py lint               ruff, mypy and import-linter
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PINS = ROOT / "requirements-dev.txt"
WORKERS = min((os.cpu_count() or 1) + 1, 6)  # one more than the cores, since tests also wait

JOBS = {
    "demo": ("", [["msrlab", "run"]]),
    "test": ("[dev]", [["pytest", f"--numprocesses={WORKERS}", "--dist=loadgroup"]]),
    "lint": (
        "[dev]",
        [["ruff", "check"], ["ruff", "format", "--check"], ["mypy", "--strict"], ["lint-imports"]],
    ),
}


def run(program, *arguments):
    variables = dict(os.environ)
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # a run starts many interpreters
    with subprocess.Popen([program, *arguments], cwd=ROOT, env=variables) as process:
        try:
            process.wait()
        except KeyboardInterrupt:  # it got the same Ctrl-C, and needs a moment to tidy up
            process.wait()
    if process.returncode:
        sys.exit(process.returncode)


def set_up(extras):
    wanted = PINS.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + extras.encode()
    stamp = VENV / f"installed-{hashlib.sha256(wanted).hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing msrlab{extras} into {VENV}. This happens once.", file=sys.stderr)
    run(sys.executable, "-m", "venv", VENV)
    run(PROGRAMS / "python", "-m", "pip", "install", "--quiet", "-c", PINS, "-e", f".{extras}")
    stamp.touch()


def main():
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before anything is installed
        sys.exit("msrlab needs Python 3.11 or newer.")
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(__doc__)
    extras, commands = JOBS[sys.argv[1]]
    set_up(extras)
    for program, *arguments in commands:
        run(PROGRAMS / program, *arguments, *sys.argv[2:])


if __name__ == "__main__":
    main()
