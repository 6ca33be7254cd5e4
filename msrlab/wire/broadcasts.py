"""Which broadcast counts. Listeners and the coordinator share the rule, so that they agree."""

from msrlab.wire.codec import BadMessageError
from msrlab.wire.messages import Broadcast


class Broadcasts:
    """The first from each sender, in this round and the next: one may overtake its `open`."""

    def __init__(self, round: int = -1) -> None:
        self.round = round
        self.current: dict[int, float | None] = {}
        self._early: dict[int, float | None] = {}

    def advance(self, round: int) -> None:
        self.current = self._early if round == self.round + 1 else {}
        self.round, self._early = round, {}

    def add(self, sender: int, broadcast: Broadcast) -> None:
        if broadcast.round not in (self.round, self.round + 1):
            raise BadMessageError(f"it is for round {broadcast.round}, in round {self.round}")
        values = self.current if broadcast.round == self.round else self._early
        if sender in values:
            raise BadMessageError("it is a repeat")
        values[sender] = broadcast.value
