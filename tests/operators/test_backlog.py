"""Points whose series is spread over partitions, in Detect without a JVM."""

import random

import pytest

from eddyline.records import Label
from operators import backlog, wire
from tests.fuzzing import draws
from tests.operators.harness import START
from tests.operators.test_detect import LAST_WATERMARK, points, statuses, steps

#: The watermark that a point waits for if it came at the start.
READ = START * 1000 + backlog.GRACE


@pytest.fixture
def job(harness, monkeypatch):
    monkeypatch.setattr(backlog, "PAGE_SIZE", 600)
    return harness({"silence": 60, "feedback": True}, live=True)


def test_a_point_waits_until_the_topic_is_read_and_a_keyed_one_does_not(job):
    job.send(*points([2, 0]), prefix=wire.SPREAD)
    job.send(*points([7], "keyed"))
    job.wait(1)
    job.send(*points([3, 1]), prefix=wire.SPREAD)
    job.advance(READ - 1)
    assert steps(job) == [7]
    job.advance(READ)
    assert steps(job) == [7, 0, 1, 2]
    job.advance(READ + 1000)
    assert steps(job) == [7, 0, 1, 2, 3]
    assert not {"waiting", "backlog"} & job.stored()


@pytest.mark.parametrize("seed", draws(20))
def test_any_way_of_reading_six_partitions_gives_the_outputs_of_one_even_across_restarts(job, harness, seed):
    chance, records = random.Random(seed), points(range(900), spike=700)
    partitions = [[] for _ in range(6)]
    for number, record in enumerate(records):
        # Half are a backlog, and the others come while the job catches up.
        chance.choice(partitions).append((job.now, record))
        if number > 450:
            job.now += 0.1
            partition = chance.choice(partitions)
            for _ in range(min(chance.randrange(12), len(partition))):
                job.send(partition.pop(0)[1], prefix=wire.SPREAD)
            unread = [partition[0][0] for partition in partitions if partition]
            job.advance(int(min(unread, default=job.now) * 1000) - 1)
            if chance.random() < 0.02:
                job.restart()
        pages = job.states["backlog"].stored["a"] or {}
        assert all(len(page) < 4 * backlog.PAGE_SIZE for key, page in pages.items() if key >= 0)
    assert 450 < len(steps(job)) < 900
    job.send(*(record for partition in partitions for _, record in partition), prefix=wire.SPREAD)
    job.advance(LAST_WATERMARK)
    assert not {"waiting", "backlog"} & job.stored()

    plain = harness({"feedback": True})
    plain.send(*records)
    plain.advance(LAST_WATERMARK)
    assert job.rows == plain.rows


def test_a_label_that_overtakes_its_point_still_finds_it(job):
    job.send(Label("a", (START + 299) * 1000, 0), *points(range(300), spike=299), prefix=wire.SPREAD)
    job.advance(READ)
    assert len(steps(job)) == 300 and not job.rows["rejected"]


def test_a_series_is_not_silent_while_its_points_come_to_wait(job):
    job.send(*points([0]), prefix=wire.SPREAD)
    job.advance(READ)
    for step in range(1, 10):
        job.wait(30)
        job.send(*points([step]), prefix=wire.SPREAD)
    assert not statuses(job)
    job.advance(job.now * 1000 + backlog.GRACE)
    job.wait(70)
    assert statuses(job) == ["open"]


def test_they_wait_for_history_too(harness):
    job = harness(live=True, warm_start=True)
    job.send(*points([3, 2]), prefix=wire.SPREAD)
    job.send(*points([0, 1]), prefix=wire.HISTORY)
    job.advance(READ)
    assert steps(job) == [0, 1, 2, 3]
