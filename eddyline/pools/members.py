"""The members of a pool by name, around the tables that the kernels work on."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from eddyline.arrays import Floats, Ints, State
from eddyline.pools.rounds import FORGOTTEN_AFTER, take_points
from eddyline.pools.tables import MEMBER, POOL, ROUND, VERDICT, Table


class Verdict(NamedTuple):
    """What a round says of a member. `flags` are those of `eddyline.pools.tables`."""

    round: int
    series: str
    flags: int
    value: float


class Members:
    def __init__(self) -> None:
        self.names: list[str] = []
        self.table: Table = np.zeros(0, MEMBER)
        self.pool: Table = np.zeros(1, POOL)
        for field in ("share", "base_share", "usual_share"):
            self.pool[field] = 1.0

    @property
    def step(self) -> float:
        """The usual time between rounds, or 0."""
        return float(self.pool["step"].item())

    @property
    def rest(self) -> int:
        """For how long after one of its points a member is sure to have no other."""
        return int(0.9 * max(self.step - 8 * self.pool["jitter"].item(), 0))

    def present(self) -> dict[str, int]:
        """Those of the latest round, each with the time of its latest point."""
        places = np.flatnonzero(self.table["present"])
        return dict(zip([self.names[place] for place in places], self.table["time"][places].tolist(), strict=True))

    def take(
        self,
        names: Sequence[str],
        owners: Ints,
        times: Ints,
        values: Floats,
        watched: Collection[str],
        sensitivity: float,
    ) -> tuple[Table, list[Verdict]]:
        """The rounds that points in time order complete. `owners` are places in `names`.

        There is a verdict on each member that has news, and on the `watched` at each of their points.
        """
        known, places = {name: place for place, name in enumerate(self.names)}, np.zeros(len(names), np.int64)
        taking = np.flatnonzero(np.bincount(owners))
        places[taking] = [known.setdefault(names[owner], len(known)) for owner in taking.tolist()]
        if new := len(known) - len(self.names):
            self.names, self.table = list(known), np.concatenate((self.table, np.zeros(new, MEMBER)), dtype=MEMBER)
        self.table["watched"] = [name in watched for name in self.names] if watched else False
        # A point leads to one verdict, and perhaps to that of its member's leaving.
        rounds, verdicts = np.empty(len(times), ROUND), np.empty(2 * (len(times) + len(known)), VERDICT)
        ended, said = take_points(self.pool, self.table, places[owners], times, values, sensitivity, rounds, verdicts)
        told = sorted(Verdict(at, self.names[place], *rest) for at, place, *rest in verdicts[:said].tolist())
        kept = self.table["listed"] | (self.table["round"] + FORGOTTEN_AFTER >= self.pool["rounds"])
        if not kept.all():
            self.names, self.table = [self.names[place] for place in np.flatnonzero(kept)], self.table[kept]
        return rounds[:ended], told

    def snapshot(self) -> State:
        return {"names": self.names, "table": self.table, "pool": self.pool}

    def restore(self, state: State) -> None:
        self.names, self.table, self.pool = state["names"], state["table"], state["pool"]
