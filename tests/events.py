"""Seeded raw events, and what pandas makes of them."""

import json

import numpy as np
import pandas as pd

from eddyline.records import Point, Rejected

START, MINUTE = 1_767_225_600_000, 60_000
ORACLES = {
    "count": lambda rows: rows.size(),
    "count(status=404)": lambda rows: rows["is_404"].sum(),
    "share(status>=500)": lambda rows: rows["failed"].mean(),
    "sum(amount)": lambda rows: rows["amount"].sum(),
    "mean(amount)": lambda rows: rows["amount"].mean(),
    "min(amount)": lambda rows: rows["amount"].min(),
    "max(amount)": lambda rows: rows["amount"].max(),
    "distinct(user)": lambda rows: rows["user"].nunique(),
    "p95(duration)": lambda rows: rows["duration"].quantile(0.95),
    "median(duration)": lambda rows: rows["duration"].median(),
}
SETTINGS = {"events": {"every": "1m", "by": "route", "measures": list(ORACLES)}}
FLAGS = ("--by=route", *(f"--measure={measure}" for measure in ORACLES))


def requests(seed, count, span, start=START):
    """In time order, with one at each end of the span. One route is rare, and some amounts are missing."""
    random = np.random.default_rng(seed)
    times = np.sort([0, span - 1, *random.integers(0, span, count - 2)])
    amounts = random.normal(0, 1, count) * 10.0 ** random.integers(-3, 9, count)
    columns = {
        "time": start + times,
        "route": random.choice(["/pay", "/cart", "/rare"], count, p=[0.6, 0.39, 0.01]),
        "status": random.choice([200, 404, 500], count, p=[0.9, 0.05, 0.05]),
        "duration": random.lognormal(4, 0.5, count).round(1),
        "amount": np.where(random.random(count) < 0.1, np.nan, amounts),
        "user": [f"u{number}" for number in random.integers(0, 300, count)],
    }
    return pd.DataFrame(columns)


def records(frame):
    rows = ({key: value for key, value in row.items() if value == value} for row in frame.to_dict("records"))
    return [json.dumps(row).encode() for row in rows]


def expected(frame, length=MINUTE, stop=None):
    """Each value by its series and time, from a route's first window up to `stop`."""
    frame = frame.assign(window=frame.time // length * length, failed=frame.status >= 500, is_404=frame.status == 404)
    values = {}
    for route, rows in frame.groupby("route"):
        windows = range(rows.window.min(), stop or frame.window.max() + length, length)
        for measure, oracle in ORACLES.items():
            empty = 0 if measure.startswith(("count", "sum", "distinct")) else np.nan
            found = oracle(rows.groupby("window")).reindex(windows, fill_value=empty)
            values |= {(f"{measure}{{route={route}}}", time): float(value) for time, value in found.items()}
    return values


def points(outputs):
    """The same, of points and runs. No point may come twice."""
    pairs = []
    for record in outputs:
        if isinstance(record, Point):
            pairs.append(((record.series, record.time), record.value))
        elif not isinstance(record, Rejected):
            pairs += zip(((record.series, time) for time in record.times.tolist()), record.values[:, 0], strict=True)
    assert len(dict(pairs)) == len(pairs)
    return dict(pairs)


def assert_agree(found, oracle):
    assert found.keys() == oracle.keys()
    for sketched, error in ((True, 0.001001), (False, 1e-9)):
        keys = [key for key in oracle if key[0].startswith(("p95", "median")) == sketched]
        values = np.array([found[key] for key in keys], float)
        np.testing.assert_allclose(values, [oracle[key] for key in keys], rtol=error)
