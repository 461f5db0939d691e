"""Gives an anomaly its kind, and a sentence for the engineer on call."""

import math

from eddyline.detectors.auto import evidence as column
from eddyline.detectors.auto import signals
from eddyline.detectors.auto.joint import DISCORD, UNREST
from eddyline.detectors.auto.seasons import FITTED, FLAT, LIKE_DAYS, WEEKLY
from eddyline.detectors.auto.shapes import POOL, WINDOW
from eddyline.detectors.auto.step import DAY, HOUR, MINUTE
from eddyline.detectors.explaining import Explanation, Finding, number
from eddyline.detectors.shared.clock import local

#: Points on one side of the baseline from which a spike is called a shift.
LASTING = 12
#: Before this age of an episode, the median of the last 64 points is still that from before it.
UNMOVED = 32
#: A mean offset of this share of the band is a shift too, and errors this many times the usual ones are unrest.
SHIFTED, RESTLESS = 0.45, 2.0
#: Not from `strftime`, whose names depend on the locale.
WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")


def describe(finding: Finding, timezone: str) -> Explanation:
    """Explain by the worst dimension, and name the others that are off."""
    blamed = [int(dimension) for dimension in finding.evidence[column.BLAMED :] if not math.isnan(dimension)]
    kind, sentence = _lasting(finding, blamed[0]) or _diagnose(finding, blamed[0], timezone)
    if len(finding.value) == 1:
        return Explanation(kind, f"{sentence[0].upper()}{sentence[1:]}.")
    names = tuple(finding.names[dimension] for dimension in blamed)
    first, *others = (f"dimension {name}" if name.isdigit() else name for name in names)
    listed = " and ".join(filter(None, (", ".join([first, *others][:-1]), (others or [first])[-1])))
    if finding.evidence[column.CAUSE] == DISCORD:
        return Explanation(
            "outlier", f"The usual relation between dimensions has broken, most of all in {listed}.", names
        )
    if finding.evidence[column.CAUSE] == UNREST:
        return Explanation("outlier", f"Several dimensions are off at once, most of all {listed}.", names)
    also = f"; {' and '.join(others)} {'are' if others[1:] else 'is'} off too" if others else ""
    return Explanation(kind, f"In {first}, {sentence}{also}.", names)


def _lasting(finding: Finding, dimension: int) -> tuple[str, str] | None:
    """What is wrong with a sawtooth, or with a value that is ordinary but for how long it has lasted."""
    noted, shown = finding.evidence, number(finding.value[dimension])
    stay, rise, usual = noted[column.STAY], noted[column.RISE], noted[column.BASELINE]
    if rise == math.inf:
        peak = number(finding.expected[dimension])
        return "missed-event", f"the value has risen to {shown} without starting again, as it usually does by {peak}"
    if not math.isnan(rise):
        rise = rise if noted[column.AGE] < UNMOVED and rise != usual else noted[column.LATELY]
        if rise == usual:
            return "variance", f"the value, now {shown}, rises less evenly than usual"
        now, before = (number(pace, abs(rise - usual)) for pace in (rise, usual))
        return "level-shift", f"the value, now {shown}, rises by {now} an hour, where {before} is usual"
    if math.isnan(stay):
        return None
    long, usually = _time(abs(stay)), _time(noted[column.USUAL_STAY])
    if stay > 0 and not noted[column.USUAL_STAY]:
        return "dip", f"the count has been 0 for {long}, where about {number(round(usual))} is expected"
    if stay > 0:
        return "variance", f"the value has stayed at {shown} for {long}; it usually does for {usually}"
    return (
        "level-shift",
        f"the value has not been back at {number(noted[column.HOME])} for {long}; it usually is within {usually}",
    )


def _diagnose(finding: Finding, dimension: int, timezone: str) -> tuple[str, str]:
    """Every sentence takes its side from the very numbers that it shows, so it cannot contradict itself."""
    noted, signal = finding.evidence, finding.evidence[column.SIGNAL]
    value, expected, typical = finding.value[dimension], finding.expected[dimension], finding.typical[dimension]
    lower, upper = finding.lower[dimension], finding.upper[dimension]
    if upper - lower < 1e-4 * abs(value - expected):  # The bounds of a flat series are only a rounding error apart.
        lower = upper = expected
    spread = min(upper - lower or math.inf, abs(value - expected) or math.inf)
    shown, when, outside = number(value, spread), _when(finding, timezone), not lower <= value <= upper
    side = "above" if value > expected else "below"
    usual = _span(lower, upper, spread) if outside else number(expected, spread)
    usual = f"the {usual} usual {when}" if when else f"the {'expected' if outside else 'usual'} {usual}"

    age, displaced, factor = noted[column.AGE], noted[column.DISPLACED], noted[column.NOISE_FACTOR]
    before = noted[column.LATELY] if age == 1 else typical if age < UNMOVED else math.nan
    stayed = when and outside and abs(value - before) < abs(value - expected) / 4
    if not math.isnan(noted[column.MISSED_AGO]) or stayed:
        event = f"{'rise' if expected > value else 'fall'} to about {number(expected, spread)}"
        return "missed-event", f"the {event} that is usual {when} did not come; the value is {shown}"
    if displaced >= LASTING and outside:
        if noted[column.CLIMBING]:
            return (
                "level-shift",
                f"values keep {'rising' if side == 'above' else 'falling'}, to {shown}, {side} {usual}",
            )
        return "level-shift", f"the level has moved to about {shown}, and stays {side} {usual}"
    shifted = abs(noted[column.SHIFT]) > SHIFTED and (age >= LASTING or not outside)
    restless = factor > RESTLESS * (1 if signal < signals.SHORT_SHAPE else 1.5)
    if restless and (age >= LASTING or not outside) and not shifted:
        return (
            "variance",
            f"values swing {number(round(factor, 1))} times as widely as usual, around {number(typical, spread)}",
        )
    if signal == signals.QUIET and not outside:
        return "variance", f"the series has gone unusually still at about {shown}; it may be stuck"
    if outside and not shifted and (signal < signals.SHORT_SHAPE or age < LASTING):
        far = "far " if max(value - upper, lower - value) > (upper - lower) / 4 else ""
        return "spike" if side == "above" else "dip", f"{shown} is {far}{side} {usual}"
    if signal >= signals.SHORT_SHAPE and not shifted:
        points = WINDOW * POOL ** int(signal - signals.SHORT_SHAPE)
        return "shape", f"the last {points} points, which end at {shown}, take a course unlike any in the recent past"
    moved = shifted or signals.BRIEF_SHIFT <= signal <= signals.STEP or signal == signals.MEAN_RANGE
    if moved and noted[column.LATELY] != noted[column.BASELINE] and value != expected:
        return "level-shift", _moved(noted[column.LATELY], noted[column.BASELINE], when)
    if shown == number(expected, spread):
        return "shape", f"the latest points, which end at {shown}, take an unusual course"
    return "spike" if side == "above" else "dip", f"{shown} is {side} {usual}"


def _moved(lately: float, baseline: float, when: str) -> str:
    spread = abs(lately - baseline)
    usual = f"the {number(baseline, spread)} usual {when}" if when else f"the usual {number(baseline, spread)}"
    return f"the level has moved to about {number(lately, spread)}, {'above' if lately > baseline else 'below'} {usual}"


def _span(low: float, high: float, spread: float) -> str:
    ends = dict.fromkeys((number(low, spread), number(high, spread)))
    return (" to " if low < 0 else "–").join(ends)


def _when(finding: Finding, timezone: str) -> str:
    """The phase of the season or the habit that the point was held to, or nothing if there is none."""
    season, period, ago = (finding.evidence[index] for index in (column.SEASON, column.PERIOD, column.MISSED_AGO))
    missed = not math.isnan(ago)
    if period != DAY if missed else season == FITTED:
        count, unit = _in_units(period)
        return f"at this point of its {number(count)}-{unit} cycle"
    if missed:
        return f"around {local(finding.time - ago, timezone):%H:%M %Z}"
    moment = local(finding.time, timezone)
    days = {
        WEEKLY: f"on {WEEKDAYS[moment.weekday()]} ",
        LIKE_DAYS: "on weekends " if moment.weekday() >= 5 else "on weekdays ",
    }
    if finding.evidence[column.HOLIDAY]:
        days = dict.fromkeys(days, "on days off ")
    return "" if season == FLAT else f"{days.get(int(season), '')}at {moment:%H:%M %Z}"


def _in_units(milliseconds: float) -> tuple[float, str]:
    units = (("day", DAY), ("hour", HOUR), ("minute", MINUTE))
    name, size = next((unit for unit in units if milliseconds >= 2 * unit[1]), ("second", 1000))
    return milliseconds / size, name


def _time(milliseconds: float) -> str:
    count, unit = _in_units(milliseconds)
    return f"{number(float(f'{count:.2g}'))} {unit}s"
