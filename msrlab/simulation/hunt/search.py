"""The order in which scripts are tried: leads, and then climbs from the best of them and afresh."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import count
from operator import attrgetter
from random import Random
from typing import NamedTuple

from msrlab.model.randomness import Draws, Purpose
from msrlab.model.rules import PROTOCOLS
from msrlab.simulation.hunt import leads
from msrlab.simulation.hunt.arena import GLANCE_ROUNDS, PATIENT_ROUNDS, Arena, ExhaustedError
from msrlab.simulation.hunt.palette import Palette
from msrlab.simulation.hunt.script import Script, legal
from msrlab.simulation.hunt.trial import Flaw, Trial
from msrlab.simulation.hunt.variation import Variation

CHOOSY_RUNS = 48
CREEPING_ROUNDS = 400
FRESH_PER_CLIMB = 30
STEPS_WITHOUT_GAIN = 60
LEAST_GAIN = 1.002

Aim = Callable[[Trial], float]
DISCORD: Aim = attrgetter("discord")
DRIFT: Aim = attrgetter("drift")


class Attempt(NamedTuple):
    script: Script
    trial: Trial


class Search:
    def __init__(self, arena: Arena, seed: int, initial: bool) -> None:
        self._arena, self._world = arena, arena.world
        self._random = Random(Draws(seed, Purpose.HUNT).state)
        self._palette = Palette.of(self._world.initial)
        self._varies_initial = initial

    def find(self) -> Attempt | None:
        """The first script with a flaw. An unsafe one is worth waiting a few runs for."""
        found = None
        with suppress(ExhaustedError):
            for attempt in self._attempts():
                if attempt.trial.flaw > (found.trial.flaw if found else Flaw.NONE):
                    found = attempt
                if found and (found.trial.flaw is Flaw.UNSAFE or self._arena.runs >= CHOOSY_RUNS):
                    break
        return found

    def _attempts(self) -> Iterator[Attempt]:
        """Without end, until the arena has no more to spend."""
        arena, world = self._arena, self._world
        # Sieges go first, since an unsafe run is the worst find and the quickest to read.
        yield from map(self._glance, leads.sieges(world, self._palette))
        own = arena.record(world.attack, world.initial, min(world.scenario.rounds, PATIENT_ROUNDS))
        yield self._settle(own)
        camps = list(leads.camps_in(world, arena.deadline))
        may_withhold = any(lie.withheld for lie in own.lies)
        variation = Variation(world, self._random, self._varies_initial, may_withhold)
        aims = [DISCORD]
        # A built-in rule trims a far lie or falls to it at once. A plug-in may give way slowly.
        if world.scenario.protocol.name not in PROTOCOLS:
            aims.append(DRIFT)
            for attack in leads.creepers(world.attack, self._palette):
                yield self._glance(arena.record(attack, world.initial, CREEPING_ROUNDS))
        for scripts in (self._wedges(camps), self._recordings(own)):
            yield from self._climb(scripts, aims, variation)
        for climb in count():
            fresh = (variation.fresh(camps) for _ in range(FRESH_PER_CLIMB))
            yield from self._climb(fresh, [aims[climb % len(aims)]], variation)

    def _wedges(self, found: list[leads.Camps]) -> Iterator[Script]:
        world, palette = self._world, self._palette
        for camps in found:
            yield from leads.wedges(camps, world.attack.count, palette, world.initial)
        for camps in found if self._varies_initial else ():
            yield from leads.wedges(camps, world.attack.count, palette, camps.initial(palette))

    def _recordings(self, own: Script) -> Iterator[Script]:
        """What each strategy did, and the habit that it fell into."""
        world = self._world
        yield own.tail(min(2, len(own.steps)))
        for attack in leads.strategies(world.attack, self._palette) if world.attack.count else ():
            recorded = self._arena.record(attack, world.initial, 2 * GLANCE_ROUNDS)
            is_cut_short = len(recorded.steps) < 2 * GLANCE_ROUNDS
            yield recorded if is_cut_short else recorded.tail(4)

    def _climb(
        self, starts: Iterable[Script], aims: list[Aim], variation: Variation
    ) -> Iterator[Attempt]:
        """From the best start, take every change that is no worse, until none helps."""
        tried = []
        for script in starts:
            tried.append(self._glance(script))
            yield tried[-1]
        for aim in aims if tried else ():
            best = max(tried, key=lambda attempt: aim(attempt.trial))
            yield self._settle(best.script)
            idle = 0
            while idle < STEPS_WITHOUT_GAIN:
                yield (rival := self._glance(variation.changed(best.script)))
                idle = 0 if aim(rival.trial) > LEAST_GAIN * aim(best.trial) else idle + 1
                best = rival if aim(rival.trial) >= aim(best.trial) else best
            yield self._settle(best.script)

    def _glance(self, script: Script) -> Attempt:
        script = legal(script, self._world.attack)
        return Attempt(script, self._arena.glance(script))

    def _settle(self, script: Script) -> Attempt:
        script = legal(script, self._world.attack)
        return Attempt(script, self._arena.settle(script))
