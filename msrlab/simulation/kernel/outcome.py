"""A run, reduced to what a study needs of it."""

from typing import NamedTuple

from msrlab.model.judge import Verdict


class Outcome(NamedTuple):
    verdict: Verdict
    converged_round: int | None
    """From this round on, the spread stayed within epsilon."""
    spread: float | None
    unsafe_round: int | None
    """The first in which a judged value lay outside the safe range."""
