"""Calling the `docker` command, and whichever Compose this machine has."""

import json
import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import IO, NamedTuple

from msrlab.errors import InputError, RunError

TIMEOUT_S = 60
PROJECT_LABEL = "com.docker.compose.project"

_LINES_OF_COMPLAINT = 8


class Container(NamedTuple):
    service: str
    id: str
    status: str
    pid: int
    exit_status: int
    ran_out_of_memory: bool
    networks: tuple[str, ...]

    @property
    def is_alive(self) -> bool:
        return self.status in ("running", "paused")


def call(
    command: Sequence[str],
    timeout_s: float = TIMEOUT_S,
    folder: Path | None = None,
    stdin: IO[bytes] | int = subprocess.DEVNULL,
) -> str:
    """Returns what it printed. The user's settings for other Compose projects do not reach it."""
    variables = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("COMPOSE_", "MSRLAB_IMAGE_TAG"))
    }
    shown = " ".join(command[:6])
    try:
        done = subprocess.run(
            command, cwd=folder, env=variables, stdin=stdin, capture_output=True, timeout=timeout_s
        )
    except subprocess.TimeoutExpired:
        raise RunError(f"`{shown}` took more than {timeout_s:g} s.") from None
    if done.returncode != 0:
        lines = (done.stdout + done.stderr).decode(errors="replace").strip().splitlines()
        raise RunError("\n  ".join([f"`{shown}` failed:", *lines[-_LINES_OF_COMPLAINT:]]))
    return done.stdout.decode(errors="replace")


def docker(*arguments: str, timeout_s: float = TIMEOUT_S) -> str:
    return call(["docker", *arguments], timeout_s)


def succeeds(*command: str) -> bool:
    try:
        call(command)
    except RunError:
        return False
    return True


def find_compose() -> list[str]:
    if shutil.which("docker") is None:
        raise InputError("--engine compose needs Docker. Install it, or use --engine local.")
    if not succeeds("docker", "version"):
        raise InputError(
            "the Docker engine does not answer. Run `docker version` to see why, "
            "or use --engine local."
        )
    if succeeds("docker", "compose", "version"):
        return ["docker", "compose"]
    if shutil.which("docker-compose") is None:
        raise InputError("--engine compose needs Compose 1.29 or later. Install docker-compose.")
    return ["docker-compose"]


def owned_by(project: str, kind: str) -> list[str]:
    """The ids of a project's containers, networks or volumes."""
    stopped_too = ["--all"] if kind == "container" else []
    label = f"label={PROJECT_LABEL}={project}"
    return docker(kind, "ls", "--quiet", "--filter", label, *stopped_too).split()


def inspect(*ids: str) -> list[Container]:
    return [
        Container(
            service=each["Config"]["Labels"]["com.docker.compose.service"],
            id=each["Id"],
            status=each["State"]["Status"],
            pid=each["State"]["Pid"],
            exit_status=each["State"]["ExitCode"],
            ran_out_of_memory=each["State"]["OOMKilled"],
            networks=tuple(each["NetworkSettings"]["Networks"]),
        )
        for each in (json.loads(docker("container", "inspect", *ids)) if ids else ())
    ]
