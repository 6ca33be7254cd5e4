"""One round of all nodes in one process. The simulator and `replay` both play it."""

from collections.abc import Callable, Collection, Mapping, Sequence

from msrlab.model.device import FREE, Device, Lease
from msrlab.model.history import Row, Status

Reach = Callable[[int], tuple[Sequence[int], Sequence[int]]]
"""A listener's in-neighbours in this round: those that get through to it, and those that do not."""


def play_round(
    devices: Sequence[Device],
    leases: Mapping[int, Lease],
    reach: Reach,
    absent: Collection[int] = (),
    cut_short: Collection[int] = (),
) -> list[Row]:
    """Play a round. The `absent` do nothing, and those `cut_short` vanish after they send."""
    sent = [
        None if node in absent else device.send(leases.get(node, FREE))
        for node, device in enumerate(devices)
    ]
    rows = []
    for node, device in enumerate(devices):
        agent = device.agent
        forged = None if node in absent else device.lease.forged
        if node in absent or node in cut_short:
            rows.append(Row(Status.ABSENT, sent[node], agent.value, None, forged, 0))
            continue
        through, blocked = reach(node)
        heard = [value for sender in through if (value := sent[sender]) is not None]
        missed = tuple(sender for sender in blocked if sent[sender] is not None)
        status = device.update(heard)
        rows.append(Row(status, sent[node], agent.value, agent.flag, forged, len(heard), missed))
    return rows
