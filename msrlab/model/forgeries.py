"""What a host is made to say: functions of the view, the host and their scenario keys."""

from collections.abc import Callable, Mapping, Sequence

from msrlab.errors import InputError
from msrlab.model.randomness import Draws, Purpose
from msrlab.model.view import View, Withheld


def constant(_view: View, _host: int, *, value: float) -> float:
    return value


def uniform(view: View, host: int, *, low: float, high: float) -> float:
    return Draws(view.seed, Purpose.FORGE, view.round).between(low, high, host)


def by_script(view: View, host: int, *, values: Sequence[float | Mapping[int, float]]) -> float:
    position = view.round % len(values)
    entry = values[position]
    if not isinstance(entry, Mapping):
        return entry
    if host not in entry:
        raise InputError(
            f"attack.forge.values[{position}] has no value for node number {host}, "
            f"a host in round {view.round}. Add one."
        )
    return entry[host]


FORGERIES: dict[str, Callable[..., float | Withheld]] = {
    "constant": constant,
    "uniform": uniform,
    "script": by_script,
}
