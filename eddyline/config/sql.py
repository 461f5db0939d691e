"""The `[sql]` table of the settings."""

from typing import Annotated

from msgspec import Meta

from eddyline.config.units import Duration, milliseconds
from eddyline.parts import Params


class SqlSettings(Params, frozen=True):
    """What the job asks of a database. All but `query` concern only a live job."""

    query: Annotated[str | list[str], Meta(description="The one `SELECT` whose result is read as a table.")] = ""
    history: Annotated[
        Duration | None,
        Meta(description="How far back a new job begins. By default 14 days, or 500 steps if that is longer."),
    ] = None
    interval: Annotated[Duration, Meta(description="Time between two polls.")] = "5s"
    delay: Annotated[
        Duration, Meta(description="How long a point waits for those before it. Events have `lateness`.")
    ] = "10s"
    lookback: Annotated[
        Duration, Meta(description="How far behind the newest row the job looks for rows that were committed late.")
    ] = "2h"
    timeout: Annotated[Duration, Meta(description="After this long without an answer, a poll counts as failing.")] = (
        "1m"
    )

    def __post_init__(self) -> None:
        if isinstance(self.query, list) and self.query[1:]:
            raise ValueError("query must be one query. Join several with UNION ALL")
        if milliseconds(self.interval, "interval") < 1000:
            raise ValueError("interval must be at least 1s")
        for name in ("history", "delay", "lookback", "timeout"):
            milliseconds(getattr(self, name) or 0, name)
