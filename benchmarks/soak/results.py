"""What a soak measured, whether that is a pass, and its tables."""

import math
from collections import Counter
from dataclasses import dataclass, field
from statistics import mean
from typing import NamedTuple

from benchmarks.sections import hardware
from benchmarks.soak.plan import HEAVY, LIGHT, Round
from benchmarks.soak.rig import Rig

#: A size has levelled off if its mean over the last quarter is at most this many times that over the quarter before.
_LEVEL = 1.1
#: In a soak of fewer seconds, a JVM is still growing into the memory that it was given.
_SETTLED = 900


class Played(NamedTuple):
    """A round, with times in seconds, and the sizes after it in megabytes."""

    turn: Round
    recovery: float
    end: float
    worker: float
    checkpoint: float


def measure(rig, turn, recovery, end):
    sizes = (rig.survivor.memory_info().rss, rig.checkpoints()["latest"]["completed"]["state_size"])
    return Played(turn, recovery, end, *(size / 1e6 for size in sizes))


@dataclass
class Results:
    rounds: list[Played] = field(default_factory=list)
    tallies: dict = field(default_factory=dict)
    #: The rows that `forward` sent again, and the times that it ended by itself.
    repeats: int = 0
    crashes: int = 0

    @property
    def faults(self):
        return sum(len(each.turn.light + each.turn.heavy) for each in self.rounds)

    def passed(self):
        wrong = any(tally.lost or tally.extra for tally in self.tallies.values())
        long = self.rounds[-1].end > _SETTLED
        # Without incidents, groups and new models, the audit would prove little. A short run has few after a note.
        spared = ("Rows of `rejected`",) if long else ("Rows of `rejected`", "Changes")
        idle = any(not tally.expected for name, tally in self.tallies.items() if not name.startswith(spared))
        grows = long and max(map(self._growth, ("worker", "checkpoint"))) > _LEVEL
        return not (wrong or idle or grows or self.crashes)

    def text(self, command, seconds):
        counts = Counter(fault.kind for each in self.rounds for fault in each.turn.light + each.turn.heavy)
        faults = [(getattr(Rig, kind).__doc__, counts[kind], *self._recoveries(kind)) for kind in LIGHT | HEAVY]
        shown = [self.rounds[0], *self.rounds[:0:-1][:: math.ceil(len(self.rounds) / 4)][::-1]]
        sizes = [(f"{each.end / 60:.1f}", f"{each.worker:,.0f}", f"{each.checkpoint:.1f}") for each in shown]
        parts = (
            f"`{command}` {'passed' if self.passed() else 'FAILED'} with {self.faults:,} faults. It took "
            f"{seconds / 60:.0f} minutes on {hardware()}.",
            _table(
                ("What", "Expected", "Lost", "Doubled or wrong"),
                ((name, *(f"{count:,}" for count in tally)) for name, tally in self.tallies.items()),
            ),
            f"Rows that `forward` repeated: {self.repeats:,}. Times that it ended by itself: {self.crashes}.",
            _table(("Fault", "Times", "Mean recovery, s", "Longest, s"), faults),
            _table(("Minute", "Worker memory, MB", "Checkpoint, MB"), sizes),
        )
        return "\n\n".join(parts)

    def _recoveries(self, kind):
        times = [each.recovery for each in self.rounds if kind in (fault.kind for fault in each.turn.heavy)]
        return (f"{mean(times):.0f}", f"{max(times):.0f}") if times else ("", "")

    def _growth(self, size):
        sizes, quarter = [getattr(each, size) for each in self.rounds], max(len(self.rounds) // 4, 1)
        return mean(sizes[-quarter:]) / mean(sizes[-2 * quarter : -quarter] or sizes)


def _table(header, rows):
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in (header, ["---"] * len(header), *rows))
