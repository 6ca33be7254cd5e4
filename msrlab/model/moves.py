"""Where the attacker goes. A move is a function of the view and of its scenario keys."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal

from msrlab.model.forgeries import honest_values
from msrlab.model.randomness import Draws, Purpose
from msrlab.model.view import View


def at_random(view: View) -> Iterable[int]:
    return Draws(view.seed, Purpose.MOVE, view.round).sample(len(view.values), view.count)


def by_script(view: View, *, hosts: Sequence[Sequence[int]]) -> Iterable[int]:
    return hosts[view.round % len(hosts)]


def to_extreme(view: View, *, side: Literal["high", "low"] = "high") -> Iterable[int]:
    """The honest nodes with the highest or lowest values, and then any others."""
    honest = honest_values(view)
    ranked = sorted(honest, key=honest.__getitem__, reverse=side == "high")
    others = (node for node in range(len(view.values)) if node not in honest)
    return [*ranked, *others][: view.count]


def round_robin(view: View) -> Iterable[int]:
    return _in_turn(view, range(len(view.values)))


def along_links(view: View) -> Iterable[int]:
    """Each host hands over to a random free node that hears it, and stays if there is none."""
    if not view.hosts:
        return at_random(view)
    taken = set(view.hosts)
    listeners: dict[int, list[int]] = {host: [] for host in view.hosts}
    for node, heard in enumerate(view.in_neighbours):
        for host in taken.intersection(heard):
            listeners[host].append(node)
    draws = Draws(view.seed, Purpose.MOVE, view.round)
    hosts = []
    for host in view.hosts:
        free = [node for node in listeners[host] if node not in taken] or [host]
        hosts.append(free[draws.below(len(free), host)])
        taken.add(hosts[-1])
    return hosts


def around_weakest(view: View, *, node: int | None = None) -> Iterable[int]:
    """Those whom `node` hears, in turn. It defaults to the first that hears the fewest."""
    if node is not None:
        return _in_turn(view, view.in_neighbours[node])
    return _in_turn(view, min(filter(None, view.in_neighbours), key=len, default=()))


def _in_turn(view: View, nodes: Sequence[int]) -> list[int]:
    first = view.round * view.count
    return [nodes[(first + step) % len(nodes)] for step in range(min(view.count, len(nodes)))]


MOVES: dict[str, Callable[..., Iterable[int]]] = {
    "random": at_random,
    "script": by_script,
    "extreme": to_extreme,
    "round-robin": round_robin,
    "walk": along_links,
    "weakest": around_weakest,
}
