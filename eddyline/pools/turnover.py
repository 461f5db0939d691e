"""Tells when the members of a pool are being replaced, and by which version."""

from collections.abc import Sequence

from msgspec import Struct

from eddyline.config.peers import ANY, PODS, RELEASES, REPLICAS, naming_tag
from eddyline.inputs.names import SeriesName
from eddyline.records import Turnover

#: Arrivals belong to one wave until there has been none for so many steps, or it has lasted for that many.
_QUIET, _LONGEST = 15, 120
#: Without a version to go by, members count as replaced when this share of them have been.
_REPLACED = 1 / 3
_IMAGES = ("image_tag", "container_image_tag", "image", "controller_revision_hash")


class Wave(Struct):
    """Arrivals that follow each other. If they bring another version, `tag` has gone from `old` to `new`."""

    start: int
    latest: int
    size: int
    tag: str = ""
    old: str = ""
    new: str = ""
    arrived: list[str] = []
    replaced: int = 0
    #: 1 once its beginning has been told, and 2 once its end has.
    told: int = 0


class Waves(Struct):
    pool: str
    size: int = 0
    #: How many members have each value of the tags that may be versions.
    counts: dict[str, dict[str, int]] = {}
    wave: Wave | None = None

    def take(
        self, time: int, step: float, joined: Sequence[str], left: Sequence[str], across: Sequence[str]
    ) -> Turnover | None:
        """Take a round in which members came or went. `step` is 0 for those that the pool begins with."""
        differing = [key for key, value in SeriesName.parse(self.pool).tags if value == ANY]
        tags = [key for key in dict.fromkeys((*RELEASES, *across, *_IMAGES)) if key in differing]
        tags = [key for key in tags if key not in REPLICAS]
        values = {series: dict(SeriesName.parse(series).tags) if tags else {} for series in (*joined, *left)}
        if joined and step:
            self._arrive(time, step, tags, [values[series] for series in joined])
        for change, members in ((1, joined), (-1, left)):
            self.size += change * len(members)
            for series in members:
                for tag in tags:
                    counts, value = self.counts.setdefault(tag, {}), values[series][tag]
                    counts[value] = counts.get(value, 0) + change
                    if counts[value] <= 0:
                        del counts[value]
        what = self._follow(time, step, joined, left)
        if not (what and self.wave):
            return None
        return Turnover(self.pool, self.wave.start, time, self.wave.tag or naming_tag(self.pool), what, self.wave.new)

    def _arrive(self, time: int, step: float, tags: list[str], arrivals: list[dict[str, str]]) -> None:
        wave = self.wave
        over = wave is None or time > min(wave.latest + _QUIET * step, wave.start + _LONGEST * step)
        for tag in tags:
            counts = self.counts.get(tag, {})
            old = max(sorted(counts), key=counts.__getitem__, default="")
            # A tag of the user's own is a version if members share its values.
            if old and (tag in RELEASES or tag in _IMAGES or counts[old] > 1):
                # A canary may stand for an hour before the rest follows.
                resumed = wave.new if wave and over and wave.tag == tag and wave.new != old else None
                if new := next((one[tag] for one in arrivals if one[tag] not in counts or one[tag] == resumed), None):
                    self.wave = Wave(time, time, self.size, tag, old, new)
                    return
        if wave and not over:
            wave.latest = time
        else:
            self.wave = Wave(time, time, self.size)

    def _follow(self, time: int, step: float, joined: Sequence[str], left: Sequence[str]) -> str:
        """What there is to tell of the wave, if anything."""
        if (wave := self.wave) is None or wave.told == 2:
            return ""
        if wave.tag:
            counts, before = self.counts[wave.tag], wave.told
            wave.told = 1 if wave.old in counts else 2
            verb = "began to replace" if wave.told == 1 else "replaced"
            return f"{wave.tag} {wave.new} {verb} {wave.old}" if wave.told > before and wave.new in counts else ""
        if time > wave.latest + _QUIET * step:
            return ""
        wave.arrived += joined
        wave.replaced += len(set(left).difference(wave.arrived))
        if min(len(wave.arrived), wave.replaced) < _REPLACED * wave.size:
            return ""
        wave.told, wave.arrived = 2, []
        return f"its {'pods' if naming_tag(self.pool) in PODS else 'instances'} were replaced"
