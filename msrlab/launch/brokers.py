"""The broker of a local run: one that we start, or the user's own."""

import os
import shutil
import sys
import time
from dataclasses import replace
from pathlib import Path

import psutil
from aiomqtt import MqttError

from msrlab.errors import InputError, RunError
from msrlab.launch.access import new_passwords, participants_of, password_file, write_access
from msrlab.launch.children import Children, is_alive, python_module, wait_until
from msrlab.launch.mosquitto import format_settings
from msrlab.launch.options import RunOptions
from msrlab.launch.ports import LOOPBACK, free_port, is_listening
from msrlab.scenario.world import World
from msrlab.wire.connection import Connection
from msrlab.wire.endpoint import Certificates, Endpoint, read_password
from msrlab.wire.settings import PASSWORD_VARIABLE
from msrlab.wire.tasks import run_service
from msrlab.wire.topics import Participant, username_of

_START_TIMEOUT_S = 30


class Access:
    """How each participant reaches the broker."""

    def __init__(self, endpoint: Endpoint, passwords: dict[Participant, str]) -> None:
        self.endpoint = endpoint
        self._passwords = passwords

    def of(self, participant: Participant) -> Endpoint:
        return replace(
            self.endpoint, password=self._passwords.get(participant, self.endpoint.password)
        )


def choose_broker(options: RunOptions) -> str:
    """`mosquitto`, `embedded` or a URL."""
    has_mosquitto = shutil.which("mosquitto") is not None
    broker = options.broker or ("mosquitto" if has_mosquitto else "embedded")
    if broker == "mosquitto" and not has_mosquitto:
        raise InputError("mosquitto is not on PATH. Install it, or use --broker embedded.")
    if "://" not in broker:
        if broker not in ("mosquitto", "embedded"):
            raise InputError(
                "--broker takes embedded, mosquitto, or a URL such as mqtt://host:1883."
            )
        if options.passwords or options.ca_file or options.cert_file or options.key_file:
            raise InputError(
                "passwords and certificates are for your own broker. Add --broker URL."
            )
    return broker


def reach_users_broker(url: str, world: World, run: str, options: RunOptions) -> Access:
    """Try each password, so that a wrong one, or a wrong address, is named before the run."""
    endpoint = Endpoint.parse(
        url, Certificates(options.ca_file, options.cert_file, options.key_file)
    )
    endpoint = replace(
        endpoint,
        username=endpoint.username or os.environ.get("MSRLAB_USERNAME"),
        password=endpoint.password or os.environ.get(PASSWORD_VARIABLE),
    )
    passwords = {}
    if (folder := options.passwords) is not None:
        ours = (each for each in participants_of(world) if each not in world.external)
        passwords = {each: read_password(password_file(folder, each)) for each in ours}
    access = Access(endpoint, passwords)

    async def connect() -> None:
        tried: list[Participant] = list(passwords) or ["coordinator"]
        for each in tried:
            async with Connection(access.of(each), username_of(run, each), lambda *_: None):
                pass

    try:
        run_service(connect())
    except MqttError as error:
        hint = "Does it want a client certificate?" if endpoint.tls else "Does it want mqtts://?"
        raise RunError(
            f"cannot reach the broker at {endpoint.url}: {error}. Is it running? {hint}"
        ) from None
    return access


class OwnBroker:
    """On a free loopback port, with passwords made for this run."""

    def __init__(
        self, kind: str, world: World, run: str, secrets: Path, children: Children, log: Path
    ) -> None:
        passwords = new_passwords(world)
        write_access(secrets, world, run, passwords)
        self.access = Access(Endpoint(LOOPBACK, free_port()), passwords)
        self._children = children
        self._log = log
        port = self.access.endpoint.port
        if kind == "embedded":
            self._command = python_module("msrlab.launch.embedded_broker", port, secrets, run)
        else:
            settings = format_settings(world, LOOPBACK, port, str(secrets))
            if sys.platform != "win32" and os.geteuid() == 0:
                # Root's Mosquitto would turn into a user who cannot read the private folder.
                settings += "user root\n"
            (secrets / "mosquitto.conf").write_text(settings, encoding="utf-8")
            self._command = ["mosquitto", "-c", str(secrets / "mosquitto.conf")]
        self.process = self._start()

    def restart(self, down_s: float = 0.0) -> None:
        self._children.kill(self.process)
        time.sleep(down_s)
        self.process = self._start()

    def _start(self) -> psutil.Process:
        process, port = self._children.start(self._command, self._log), self.access.endpoint.port
        wait_until(
            lambda: is_listening(port) or not is_alive(process),
            _START_TIMEOUT_S,
            "starting the broker",
        )
        if not is_alive(process):
            raise RunError(f"the broker ended as soon as it started. {self._log} says why.")
        return process
