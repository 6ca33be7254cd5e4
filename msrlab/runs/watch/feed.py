"""A run folder as its live page sees it. It is read only when a page asks."""

import secrets
from pathlib import Path

from msrlab.runs.assessment import new_judge
from msrlab.runs.folder import RunFolder
from msrlab.runs.report.heading import interim_heading
from msrlab.runs.report.page import render_page
from msrlab.runs.report.story import Standing, Story
from msrlab.runs.report.tape import Tape
from msrlab.runs.result import read_result
from msrlab.scenario.world import World

_LIVE_SCRIPT = Path(__file__).with_name("live.js")
_MOST_ROWS_AT_ONCE = 200_000


class Feed:
    def __init__(self, folder: RunFolder, world: World) -> None:
        self.folder = folder
        self.world = world
        self._judge = new_judge(world)
        self._tape = Tape(folder.history, world.graph.names)
        self._story: Story | None = None
        self.edition = ""
        """It changes when open pages can no longer be brought up to date, and must load again."""

    def page(self, *, can_kill: bool, follows_link: bool) -> str:
        story = self.catch_up()
        live = {"edition": self.edition, "canKill": can_kill, "followsLink": follows_link}
        return render_page(story, live, [_LIVE_SCRIPT])

    def catch_up(self) -> Story:
        story = self._story
        if story is not None and story.standing.finished:
            return story
        standing = self._standing()
        if story is None or (standing.violation and standing.violation.node not in story.cast):
            story = self._story = Story(self.folder, self.world, standing)
            self.edition = secrets.token_hex(8)
        else:
            story.advance(standing)
        return story

    def _standing(self) -> Standing:
        if self.folder.result.exists():
            return Standing.at_end(self.world, read_result(self.folder.result))
        judge = self._judge
        until = judge.rounds + _MOST_ROWS_AT_ONCE // self.world.graph.nodes
        with self._tape.parsing():
            for taped in self._tape.news(until):
                judge.read(taped.parsed())
        heading = interim_heading(self.world, judge)
        return Standing(heading, judge.rounds, judge.safe_range, judge.first_violation, False)
