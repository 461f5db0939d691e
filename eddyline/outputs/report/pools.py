"""What the report reads of pools: their tallies, their turnovers, and the peers of the members that it draws."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, groupby
from operator import attrgetter
from pathlib import Path

from eddyline.config.peers import ANY
from eddyline.inputs.names import SeriesName
from eddyline.outputs import streams
from eddyline.outputs.report.chart import Chart
from eddyline.outputs.report.members import Lane
from eddyline.outputs.report.peers import PeerSampler, possible_pools
from eddyline.outputs.tally import Tallies
from eddyline.records import Change, PoolScore, Turnover


class Pools:
    def __init__(self, directory: Path) -> None:
        self._directory, self.tallies = directory, Tallies()
        self._turnovers: defaultdict[str, list[Turnover]] = defaultdict(list)
        for batch in streams.batches(directory, "pools", PoolScore):
            self.tallies.add(batch)
            for turnover in (each for row in batch for each in row.turnovers or ()):
                self._turnovers[turnover.pool].append(turnover)
        self._across = {key for pool in self.tallies for key, value in SeriesName.parse(pool).tags if value == ANY}

    def changes(self, series: str) -> list[Change]:
        """The turnovers of a pool, or of a member's pool, each in its latest words."""
        told = sorted(self._turnovers[self._pool_of(series) or series], key=attrgetter("known"))
        return list({(each.time, each.tag): Change(each.time, each.what) for each in told}.values())

    def add_peers(self, drawn: Sequence[tuple[str, Chart | Lane]]) -> None:
        """Takes pictures, each with the name of its series."""
        members: defaultdict[str, list[tuple[Chart | Lane, PeerSampler]]] = defaultdict(list)
        for series, picture in drawn:
            if pool := self._pool_of(series):
                members[pool].append((picture, PeerSampler(pool, picture.time)))
        for batch in streams.batches(self._directory, "pools", PoolScore) if members else ():
            wanted = sorted((row for row in batch if row.series in members), key=attrgetter("series"))
            for pool, run in groupby(wanted, attrgetter("series")):
                rows = list(run)
                for _, sampler in members[pool]:
                    sampler.add(rows)
        for picture, sampler in chain(*members.values()):
            picture.peers = sampler.finish()

    def _pool_of(self, series: str) -> str | None:
        return next((name for name in possible_pools(series, self._across) if name in self.tallies), None)
