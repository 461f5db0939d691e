"""The `[prometheus]` table of the settings."""

from typing import Annotated, Any

from msgspec import Meta

from eddyline.config.sign_in import SignIn
from eddyline.config.units import Duration, instant, milliseconds


class PrometheusSettings(SignIn, frozen=True):
    """What the job asks of Prometheus."""

    queries: Annotated[list[str], Meta(description="The PromQL queries whose series are scored.")] = []
    step: Annotated[Duration, Meta(description="Time between the points of a series, in whole seconds.")] = "1m"
    history: Annotated[Duration, Meta(description="How far back a new job or a backtest begins.")] = "14d"
    # TOML gives a time without quotes as a `datetime`.
    start: Annotated[Any, Meta(description="An ISO 8601 time at which to begin, in place of `history`.")] = None
    end: Annotated[Any, Meta(description="An ISO 8601 time at which a backtest ends. By default, now.")] = None
    delay: Annotated[
        Duration | None,
        Meta(description="How old a step must be at least. By default 1s, or 30s if the lag cannot be measured."),
    ] = None
    timeout: Annotated[Duration, Meta(description="How long to wait for a reply.")] = "1m"

    def __post_init__(self) -> None:
        step = milliseconds(self.step, "step")
        if step < 1000 or step % 1000:
            raise ValueError("step must be a whole number of seconds, and at least 1s")
        milliseconds(self.history, "history")
        milliseconds(self.delay or 0, "delay")
        if not milliseconds(self.timeout, "timeout"):
            raise ValueError("timeout must be more than 0")
        start, end = moment(self.start, "start"), moment(self.end, "end")
        if start is not None and end is not None and end < start:
            raise ValueError("end must not be before start")
        super().__post_init__()


def moment(given: object, setting: str = "a time") -> int | None:
    """A time in epoch milliseconds, if one is given. A time without a zone is UTC."""
    return None if given is None else instant(str(given), setting)
