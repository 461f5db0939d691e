"""How far a job has read. Prometheus is a log that can be read again, so this is enough to count each point once."""

from msgspec import Struct

from jobs.connectors.polling import reader

#: The default step, so that no job learns from less than one with the default settings.
COARSE = 60_000


class Cursor(Struct):
    """Where one query stands. Steps are epoch milliseconds."""

    following: int
    #: The last step of its history.
    last: int
    #: The last step that was passed over, and whether its trouble is still open.
    skipped: int = 0
    troubled: bool = False
    #: True from an upgrade of 0.2.0 until its first reply.
    inherited: bool = False
    #: The last step of the old history, which is read once in `COARSE` only.
    coarse: int = 0

    def stride(self, step: int) -> int:
        """The time between the steps that it is reading."""
        return max(COARSE // step, 1) * step if self.following <= self.coarse else step

    def align(self, step: int) -> None:
        self.following += -self.following % self.stride(step)


class Seen(Struct, array_like=True, gc=False):
    """The latest of a series: the query and the step that gave it, and its sample's own time if that was asked."""

    query: str
    step: int
    sample: int | None
    #: What is added to its samples' times.
    shift: int


class Position(reader.Position):
    #: By the queries' titles.
    cursors: dict[str, Cursor] = {}
    #: The series that have not ended.
    seen: dict[str, Seen] = {}
    #: Whether each metric is a counter. A server forgets a metric's type while its targets are down.
    counters: dict[str, bool] = {}

    @classmethod
    def restore(cls, text: str | None, titles: list[str]) -> "Position":
        if text and text[0] != "{":  # 0.2.0 had one cursor for all queries.
            following, last = map(int, text.split())
            cursors = {title: Cursor(following, last, inherited=True) for title in titles}
            return cls(cursors=cursors, warm=following > last)
        return cls.decode(text)
