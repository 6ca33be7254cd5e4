"""What an attack strategy sees, and what it answers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class View:
    """The network as the attacker sees it before a round. Nodes are numbers."""

    round: int
    """The round whose hosts or forged values are being chosen."""
    values: Sequence[float | None]
    """Every node's memory after the last finished round. None after a restart."""
    tainted: frozenset[int]
    """The nodes whose memory is a forged value that they have not replaced yet."""
    hosts: tuple[int, ...]
    """For a move, the hosts of the round before. For a forgery, the hosts of this round."""
    in_neighbours: Sequence[Sequence[int]]
    """By node, the nodes that it hears."""
    count: int
    """The most hosts that the attacker may have."""
    f: int
    """The protocol's parameter."""
    seed: int


class Withheld(NamedTuple):
    """A forged value that the host stores but does not broadcast."""

    value: float


Move = Callable[[View], Iterable[int]]
Forge = Callable[[View, int], float | Withheld]
