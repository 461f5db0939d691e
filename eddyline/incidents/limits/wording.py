"""Puts a forecast in a sentence."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from eddyline.detectors.explaining import number
from eddyline.incidents.limits.trend import DAY, HOUR, MINUTE
from eddyline.inputs.names import SeriesName
from eddyline.records import Forecast

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PREFIXES = ("bytes", "kB", "MB", "GB", "TB", "PB")


def sentence(series: str, forecast: Forecast, pace: float, timezone: str) -> str:
    """`pace` is for a millisecond. A series whose name has the word `bytes` or `percent` is taken to be in those.

    >>> sentence("free_bytes", Forecast(0, 2 * DAY + 13 * HOUR, [13 * HOUR], [], [], []), 1e10 / DAY, "Europe/Berlin")
    'Will reach 0 in about 2 days, on Saturday around 14:00 CET, at 10 GB a day.'
    """
    words = SeriesName.parse(series).metric.lower().replace(":", "_").replace(".", "_").split("_")
    limit, left = _amount(forecast.limit, words), forecast.due - forecast.times[0]
    if not left:
        return f"Has reached its limit of {limit}."
    span, per = (DAY, "a day") if left > DAY else (HOUR, "an hour")
    rate = _amount(float(f"{pace * span:.2g}"), words)
    return f"Will reach {limit} in about {_duration(left)}, {_moment(forecast.due, left, timezone)}, at {rate} {per}."


def _amount(value: float, words: list[str]) -> str:
    if value and "bytes" in words:
        power = sum(abs(value) >= 1000**power for power in range(1, len(_PREFIXES)))
        return f"{number(value / 1000**power)} {_PREFIXES[power]}"
    return number(value) + "%" * ("percent" in words)


def _duration(left: int) -> str:
    span, unit = (
        (DAY, "day") if left >= 2 * DAY - 6 * HOUR else (HOUR, "hour") if left >= 90 * MINUTE else (MINUTE, "minute")
    )
    count = max(round(left / span), 1)
    return f"{count} {unit}{'s' * (count > 1)}"


def _moment(due: int, left: int, timezone: str) -> str:
    """No finer than a forecast so far ahead can be."""
    grain = HOUR if left > 6 * HOUR else 5 * MINUTE
    moment = (_EPOCH + timedelta(milliseconds=due + grain // 2)).astimezone(ZoneInfo(timezone))
    if left > 6 * DAY:
        return f"around {moment.day} {moment:%B}"
    minute, zone = moment.minute - moment.minute % (grain // MINUTE), f"{moment:%Z}"
    return f"on {moment:%A} around {moment:%H}:{minute:02} {zone if zone.isalpha() else 'UTC' + zone}"
