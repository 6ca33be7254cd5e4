"""A run's containers, and the faults done to them from the host."""

import json
import time

from msrlab.launch.compose.client import Container, docker, inspect, owned_by
from msrlab.model.faults import FaultKind
from msrlab.runs.folder import RunFolder, write_whole
from msrlab.runs.recorder import writing_to
from msrlab.scenario.world import World
from msrlab.wire.topics import label_of

_MOST_UNPLANNED_RESTARTS = 10


class Containers:
    """Each fault looks before it acts, because someone else may have been there first."""

    def __init__(self, world: World, folder: RunFolder, project: str) -> None:
        self._names = {label_of(node): name for node, name in enumerate(world.graph.names)}
        self._folder = folder
        self._network = f"{project}_mqtt"
        self._ids = {each.service: each.id for each in inspect(*owned_by(project, "container"))}
        self._restarts = 0
        self._list_processes()

    def look_at(self, service: str) -> Container:
        return inspect(self._ids[service])[0]

    def start_outage(self, kind: FaultKind, node: int) -> None:
        container = self.look_at(label_of(node))
        if kind == "kill" and container.is_alive:
            docker("kill", container.id)
        elif kind == "pause" and container.status == "running":
            docker("pause", container.id)
        elif kind == "disconnect" and self._network in container.networks:
            docker("network", "disconnect", self._network, container.id)

    def end_outage(self, kind: FaultKind, node: int) -> None:
        container = self.look_at(label_of(node))
        if kind == "kill" and not container.is_alive:
            self._start(container)
        elif kind == "pause" and container.status == "paused":
            docker("unpause", container.id)
        elif kind == "disconnect" and self._network not in container.networks:
            docker("network", "connect", self._network, container.id)

    def restart_broker(self, down_s: float) -> None:
        broker = self.look_at("broker")
        if broker.is_alive:
            docker("kill", broker.id)
        time.sleep(down_s)
        self._start(broker)

    def keep_broker_alive(self) -> None:
        """Docker's own restart policy would leave a broker that was killed by hand down."""
        if self._restarts < _MOST_UNPLANNED_RESTARTS and not self.look_at("broker").is_alive:
            self._restarts += 1
            self.restart_broker(0.0)

    def _start(self, container: Container) -> None:
        docker("start", container.id)
        self._list_processes()

    def _list_processes(self) -> None:
        containers = {each.service: each for each in inspect(*self._ids.values())}
        entries = [
            {
                "role": "node" if service in self._names else service,
                "node": self._names.get(service),
                "pid": containers[service].pid or None,  # to `kill`, 0 means one's own group
                "container": containers[service].id,
            }
            for service in ("broker", "coordinator", "attacker", *self._names)
        ]
        with writing_to(self._folder):
            write_whole(self._folder.processes, json.dumps(entries, indent=2) + "\n")
