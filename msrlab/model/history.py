"""What is recorded of a round. Drivers write it, and the judge reads nothing else."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    REGULAR = "regular"
    CURED = "cured"  # updated with its cured flag raised
    RESTARTED = "restarted"  # took its first value after a restart
    STARVED = "starved"  # kept nothing, so its value stays
    UNREPAIRED = "unrepaired"  # kept nothing, and has a forged value or none
    HELD = "held"
    ABSENT = "absent"


UNJUDGED = frozenset({Status.UNREPAIRED, Status.HELD, Status.ABSENT})


class Row(NamedTuple):
    """One node in one round."""

    status: Status
    sent: float | None
    """Its broadcast, or None if it was silent."""
    value: float | None
    """Its memory after the round. For an absent node, the last that is known."""
    flag: int | None
    """Its cured flag after the round, or None if it is absent."""
    forged: float | None
    """What the attacker wrote into its memory in this round."""
    heard: int
    """How many values reached it."""
    missed: tuple[int, ...] = ()
    """The in-neighbours that sent a value which did not reach it."""

    @property
    def judged(self) -> bool:
        return self.status not in UNJUDGED


class Round(NamedTuple):
    number: int
    rows: list[Row]
    """By node number."""
