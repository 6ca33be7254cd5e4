"""What the bare contenders share. Each is a trimmed-mean loop with no attacker and no validation.

A contender prints `ready`, waits for a line on standard input, plays its rounds and prints `done`.
"""

import sys
from collections import defaultdict

PORT, NODES, F, ROUNDS = map(int, sys.argv[1:5])


def trimmed_mean(values: list[float]) -> float:
    kept = sorted(values)[2 * F : len(values) - 2 * F]
    return sum(kept) / len(kept)


def say(word: str) -> None:
    print(word, flush=True)


class Tally:
    """Values by round, for contenders in which a fast node may run a round ahead."""

    def __init__(self) -> None:
        self._heard: defaultdict[int, list[float]] = defaultdict(list)

    def add(self, round: int, value: float) -> float | None:
        """The next value, once the round is complete."""
        self._heard[round].append(value)
        return trimmed_mean(self._heard.pop(round)) if len(self._heard[round]) == NODES else None
