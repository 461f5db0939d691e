"""Whether a group is said to get better or worse."""

import random
from contextlib import closing

import pytest
from msgspec.structs import astuple, replace

from eddyline.records import PoolScore
from jobs.services.serve import events, points
from jobs.services.serve.store import Store
from jobs.services.serve.trend import trend
from tests.forwarding import group
from tests.report_rows import incident, scores


@pytest.mark.parametrize("kind", ["spike", "peer"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("excess", "word"),
    [
        ([50] * 20, "steady"),
        (range(50, 150, 5), "worse"),
        (range(50, 10, -2), "better"),
        ([50] * 5 + [0] * 15, "better"),
        ([50, 90], ""),
    ],
)
def test_it_goes_by_the_distance_from_usual_also_if_the_trouble_is_older_than_its_incident(
    kind, sign, excess, word, tmp_path
):
    noise = random.Random(0)
    rows = scores("cpu{pod=a}", [200 + sign * each + noise.gauss(0, 1) for each in [50] * 30 + list(excess)])
    for at, row in enumerate(rows):
        row.expected = 200.0 if kind == "spike" and at < 35 else row.value
    pool = [PoolScore(*astuple(row), 9, 190.0, 210.0) for row in scores("cpu{pod=*}", [200.0] * 50)]
    with closing(Store(tmp_path)) as store, store.writing() as db:
        points.add(db, rows + pool)
        events.add_incidents(db, [replace(incident("cpu{pod=a}", 30, 0.9, status="open"), kind=kind)])
        events.add_groups(db, [row := group("g", incidents=["id30"])])
        assert trend(db, row).word == word
