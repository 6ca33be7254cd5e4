"""All that the page's scripts are told: a setting that never changes, and news."""

from typing import Any, NamedTuple

from msrlab.model.history import UNJUDGED
from msrlab.model.judge import Violation
from msrlab.model.rules import PROTOCOLS
from msrlab.runs.folder import RunFolder
from msrlab.runs.report.diary import Diary
from msrlab.runs.report.film import Film, as_json
from msrlab.runs.report.heading import Heading, final_heading
from msrlab.runs.report.layout import invented_places, measured_places
from msrlab.runs.result import Result
from msrlab.scenario.world import World


class Standing(NamedTuple):
    """How a run stands, at its end or on the way."""

    heading: Heading
    rounds: int
    safe_range: tuple[float, float] | None
    violation: Violation | None
    finished: bool

    @classmethod
    def at_end(cls, world: World, result: Result) -> "Standing":
        violation = None
        if (first := result.first_violation) is not None:
            violation = Violation(first.round, world.graph.number_of(first.node), first.value)
        return cls(final_heading(world, result), result.rounds, result.safe_range, violation, True)


class Story:
    def __init__(self, folder: RunFolder, world: World, standing: Standing) -> None:
        self.folder = folder
        self.world = world
        self.standing = standing
        self.diary = Diary(folder.events)
        violator = standing.violation.node if standing.violation else None
        self._film = Film(folder.history, world, violator)
        self.cast = self._film.camera.cast
        self.advance(standing)

    def advance(self, standing: Standing) -> None:
        self._film.advance(standing.rounds, standing.violation)
        self.diary.catch_up()
        self.standing = standing

    def setting(self) -> dict[str, Any]:
        scenario, graph = self.world.scenario, self.world.graph
        links = self._film.camera.links(graph)
        measured = measured_places(graph, self.cast)
        rule = None  # a plug-in gives a value, and does not say what it kept
        if (protocol := PROTOCOLS.get(scenario.protocol.name)) is not None:
            rule = {
                "filters": [filter.__name__.lstrip("_") for filter in protocol.filters],
                "depth": scenario.protocol.f * protocol.bad_values_per_host,
            }
        return {
            "numbers": self.cast,
            "names": [graph.names[node] for node in self.cast],
            "initial": [self.world.initial[node] for node in self.cast],
            "links": links,
            "places": measured or invented_places(links),
            "directed": not graph.is_symmetric,
            "rule": rule,
            "unjudged": sorted(UNJUDGED),
            "epsilon": scenario.epsilon,
            "plannedRounds": scenario.rounds,
        }

    def news(self, after: int = -1) -> str:
        """As JSON, for a page that has the frames up to round `after`."""
        standing, frames = self.standing, self._film.frames
        state = {
            "heading": standing.heading._asdict(),
            "finished": standing.finished,
            "paused": self.diary.paused,
            "safeRange": standing.safe_range,
            "violation": standing.violation and standing.violation._asdict(),
            "faults": [vars(span) for span in self.diary.spans],
            "entries": list(self.diary.entries),
            "thinned": self.thinned(),
            "rounds": list(frames),
        }
        fresh = ",".join(frame for round, frame in frames.items() if round > after)
        return f'{{"state":{as_json(state)},"frames":[{fresh}]}}'

    def thinned(self) -> list[str]:
        """What the page leaves out, in sentences."""
        selection, diary, nodes = self._film.selection, self.diary, self.world.graph.nodes
        notes = []
        if len(self._film.frames) < selection.rounds:
            violation = ", those around the first violation" if self.standing.violation else ""
            notes.append(
                f"It shows {len(self._film.frames):,} of the {selection.rounds:,} rounds: the "
                f"first {selection.opening:,}, one in {selection.stride:,} after that{violation}, "
                "and the last. The charts space these evenly, and a thick axis marks the gaps."
            )
        if len(self.cast) < nodes:
            notes.append(
                f"It shows an even sample of {len(self.cast):,} of the {nodes:,} nodes, and can "
                "explain the updates of only the first of those, and the first violation. "
                "The verdict and the spread cover every node."
            )
        if len(diary.spans) < diary.span_count:
            notes.append(f"It draws the first {len(diary.spans):,} of {diary.span_count:,} faults.")
        if len(diary.entries) < diary.entry_count:
            notes.append(f"It lists the last {len(diary.entries)} of {diary.entry_count:,} events.")
        return notes
