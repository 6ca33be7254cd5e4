"""Which memories still hold a forged value."""

from collections.abc import Sequence

from msrlab.model.history import Row, Status

_UPDATED = frozenset({Status.REGULAR, Status.CURED, Status.RESTARTED})


def tainted_after(rows: Sequence[Row], before: frozenset[int]) -> frozenset[int]:
    """A release never repairs a memory. Only the node's own update does, or a crash."""
    forged = (node for node, row in enumerate(rows) if row.forged is not None)
    return frozenset(
        node
        for node in before.union(forged)
        if rows[node].status not in _UPDATED and rows[node].value is not None
    )
