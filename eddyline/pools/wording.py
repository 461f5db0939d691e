"""The reasons of a pool's incidents. Each names its subject, so that it can stand as the reason of a group."""

from eddyline.config.peers import ANY, naming_tag
from eddyline.detectors.explaining import number
from eddyline.inputs.names import SeriesName


def unlike_peers(series: str, pool: str, value: float, centre: float, peers: int) -> str:
    """
    >>> unlike_peers("latency{pod=api-7f9c}", "latency{pod=*}", 310, 100, 19)
    'latency on pod=api-7f9c is 3.1 times that of its 19 peers.'
    """
    name, key, apart = SeriesName.parse(series), naming_tag(pool), abs(value - centre)
    ratio = _ratio(value, centre)
    how = f"{ratio} that of" if ratio else f"{number(value, apart)}, against {number(centre, apart)} on"
    return f"{name.metric or 'The value'} on {key}={dict(name.tags)[key]} is {how} its {peers:,} peers."


def unlike_usual(pool: str, usual: float, deviation: float) -> str:
    """
    >>> unlike_usual("latency{pod=*,service=api}", 100, 38), unlike_usual("errors{pod=*}", 0, 4)
    ('latency of service=api is 38% above usual.', 'errors is 4, against the usual 0.')
    """
    ratio, apart = _ratio(usual + deviation, usual), abs(deviation)
    how = f"{ratio} usual" if ratio else f"{number(usual + deviation, apart)}, against the usual {number(usual, apart)}"
    return f"{_subject(pool)} is {how}."


def lost(pool: str, size: int, usual: int) -> str:
    """
    >>> lost("up{instance=*,job=db}", 2, 9)
    'up of job=db has lost 7 of its 9 members.'
    """
    return f"{_subject(pool)} has lost {f'{usual - size:,} of' if size else 'all'} its {usual:,} members."


def _subject(pool: str) -> str:
    name = SeriesName.parse(pool)
    fixed = ", ".join(f"{key}={value}" for key, value in name.tags if value != ANY)
    return (name.metric or "The value") + (f" of {fixed}" if fixed else "")


def _ratio(value: float, other: float) -> str:
    """Empty where a ratio would say less than the two numbers."""
    if other <= 0 or not 0.01 < value / other < 1000 or abs(value / other - 1) < 0.01:
        return ""
    if value >= 2 * other:
        return f"{value / other:.{1 if value < 10 * other else 0}f} times"
    return f"{abs(value / other - 1):.0%} {'above' if value > other else 'below'}"
