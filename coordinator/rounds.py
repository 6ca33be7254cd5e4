"""The steps of one round, in order. The coordinator forwards and records, and computes no value."""

import logging
from collections.abc import Callable, Container

from msrlab.errors import RunError
from msrlab.model.faults import RoundFaults
from msrlab.model.history import Round
from msrlab.model.taint import tainted_after
from msrlab.runs.recorder import Recorder
from msrlab.scenario.world import World
from msrlab.topology.air import Air
from msrlab.wire.link import Link
from msrlab.wire.messages import Delivery, Open, Survey
from msrlab.wire.topics import Channel, Participant

from .ledger import Ledger
from .reception import Reception

_SHORTEST_ATTACKER_TIMEOUT_S = 5.0  # losing it ends the run, so a drill's short deadline won't do

log = logging.getLogger("msrlab")


class Rounds:
    def __init__(self, world: World, link: Link, reception: Reception, recorder: Recorder) -> None:
        self._world = world
        self._link = link
        self._reception = reception
        self._roster = reception.roster
        self._recorder = recorder
        self._timeout_s = world.scenario.network.round_timeout_s
        self._memories: list[float | None] = list(world.initial)
        self._tainted: frozenset[int] = frozenset()

    async def play(self, round: int, air: Air, faults: RoundFaults, wanted: list[int]) -> Round:
        self._take_stock(round, faults)
        self._reception.broadcasts.advance(round)
        ledger = self._reception.ledger = Ledger(round, air, self._reception.broadcasts.current)
        await self._let_attacker_move(ledger, wanted)
        await self._collect_broadcasts(ledger, faults)
        await self._collect_reports(ledger)
        for node in ledger.invited - ledger.reports.keys():
            missed = self._roster.unreported if node in ledger.broadcasts else self._roster.unheard
            missed[node] = round
        rows = ledger.rows(self._memories)
        self._memories = [row.value for row in rows]
        self._tainted = tainted_after(rows, self._tainted)
        return Round(round, rows)

    def _take_stock(self, round: int, faults: RoundFaults) -> None:
        for node in faults.killed:
            self._memories[node] = None
        for node, hello, planned in self._roster.admit():
            if round > 0:
                self._memories[node] = hello.value
                self._recorder.node_events(
                    "rejoined", round, [node], planned=planned, value=hello.value, flag=hello.flag
                )
        self._tainted = frozenset(
            node for node in self._tainted if self._memories[node] is not None
        )

    async def _let_attacker_move(self, ledger: Ledger, wanted: list[int]) -> None:
        survey = Survey(
            round=ledger.round, values=self._memories, tainted=sorted(self._tainted), wanted=wanted
        )

        def ask(_missing: object = None) -> None:
            self._link.send(Channel.SURVEY, survey)

        ask()
        timeout_s = max(self._timeout_s, _SHORTEST_ATTACKER_TIMEOUT_S)
        attacker: set[Participant] = {"attacker"}
        await self._reception.waiter.gather(
            attacker, lambda _: ledger.forged is not None, ask, timeout_s
        )
        if ledger.forged is None:
            raise RunError(f"the attacker did not answer within {timeout_s:g} s")
        # MQTT keeps no order across topics, so a lease must be in place before the round opens.
        leased = self._roster.present().intersection(ledger.forged)
        await self._wait_for(leased, ledger.acknowledged, ask)

    async def _collect_broadcasts(self, ledger: Ledger, faults: RoundFaults) -> None:
        ledger.invited = self._roster.present()
        opening = Open(
            round=ledger.round,
            absent=sorted(self._roster.absent),
            garbage=sorted(faults.babbling),
            unheard=self._roster.unheard,
            unreported=self._roster.unreported,
        )

        def open_again(nodes: set[int]) -> None:
            for node in nodes:
                self._link.send(Channel.INBOX, opening, node)

        self._link.send(Channel.ROUND, opening)
        await self._wait_for(ledger.invited, ledger.broadcasts, open_again)
        ledger.close_air()

    async def _collect_reports(self, ledger: Ledger) -> None:
        def relay(nodes: set[int]) -> None:
            for node in nodes:
                delivery = Delivery(round=ledger.round, values=ledger.relayed_to(node))
                self._link.send(Channel.INBOX, delivery, node)

        due = self._roster.present()
        # Under direct delivery, the relay is how a node learns to stop waiting for a neighbour.
        is_for_all = self._world.delivery == "relay" or due != ledger.invited
        relay((due if is_for_all else due & self._world.external) - ledger.reports.keys())
        await self._wait_for(due, ledger.reports, relay)

    async def _wait_for(
        self, nodes: set[int], answered: Container[object], nudge: Callable[[set[int]], None]
    ) -> None:
        """Whoever misses the deadline is absent, and nobody waits for it until it is back."""

        def is_settled(node: Participant) -> bool:
            return node in answered or node in self._roster.absent

        late = await self._reception.waiter.gather(nodes, is_settled, nudge, self._timeout_s)
        round = self._reception.round
        for node in late:
            log.warning("node number %d missed the deadline of round %d", node, round)
            self._roster.drop(node, round)
        self._recorder.node_events("deadline", round, late)
