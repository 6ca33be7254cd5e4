"""The honest agent: a state machine that the MQTT node and the simulator both drive."""

from collections.abc import Sequence
from dataclasses import dataclass

from msrlab.model.history import Status
from msrlab.model.rules import Protocol, mean, trim


@dataclass(slots=True)
class Agent:
    protocol: Protocol
    f: int
    value: float | None
    """None after a restart."""
    flag: int = 0
    """The paper's θ."""

    def broadcast(self) -> float | None:
        return self.value if self.flag == 0 else None

    def notice_cure(self) -> None:
        if self.protocol.uses_flag:
            self.flag = 1

    def keep(self, heard: Sequence[float]) -> list[float]:
        """The values that an update would average."""
        depth = self.f * self.protocol.bad_values_per_host
        if self.value is None:
            return trim(heard, depth)
        return self.protocol.filters[self.flag](self.value, heard, depth)

    def update(self, heard: Sequence[float]) -> Status:
        kept = self.keep(heard)
        restarted = self.value is None
        if not kept:
            # The flag stays raised, so a forged value is never broadcast as an honest one.
            return Status.UNREPAIRED if restarted or self.flag == 1 else Status.STARVED
        self.value = mean(kept)
        if self.flag:
            self.flag = (self.flag + 1) % len(self.protocol.filters)
            return Status.CURED
        return Status.RESTARTED if restarted else Status.REGULAR
