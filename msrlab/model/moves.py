"""Where the attacker goes. A move is a function of the view and of its scenario keys."""

from collections.abc import Callable, Iterable, Sequence

from msrlab.model.randomness import Draws, Purpose
from msrlab.model.view import View


def at_random(view: View) -> Iterable[int]:
    return Draws(view.seed, Purpose.MOVE, view.round).sample(len(view.values), view.count)


def by_script(view: View, *, hosts: Sequence[Sequence[int]]) -> Iterable[int]:
    return hosts[view.round % len(hosts)]


MOVES: dict[str, Callable[..., Iterable[int]]] = {
    "random": at_random,
    "script": by_script,
}
