"""What a run put on the air."""

from pydantic import BaseModel, ConfigDict

from msrlab.model.history import Round
from msrlab.scenario.world import World


class Traffic(BaseModel):
    model_config = ConfigDict(frozen=True)

    delivery_ratio: float | None


class TrafficMeter:
    def __init__(self, _world: World) -> None:
        self._heard = self._missed = 0

    def read(self, played: Round) -> None:
        self._heard += sum(row.heard for row in played.rows)
        self._missed += sum(len(row.missed) for row in played.rows)

    def traffic(self) -> Traffic:
        offered = self._heard + self._missed
        return Traffic(delivery_ratio=self._heard / offered if offered else None)
