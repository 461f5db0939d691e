"""When live windows may close. Times are in seconds here."""

import numpy as np
import pytest

from eddyline.inputs.events.clock import EventClock

NOW, WAIT = 1_800_000_000, 30


def run(clock, seconds, times=lambda now: [], read=lambda now: now):
    """The last time until which windows may close, counted from `NOW`."""
    until = None
    for now in seconds:
        clock.hear(np.array([(NOW + time) * 1000 for time in times(now)], np.int64), (NOW + now) * 1000)
        until = clock.advance((NOW + read(now)) * 1000, (NOW + now) * 1000) or until
    return until and until // 1000 - NOW


@pytest.fixture
def clock():
    return EventClock(WAIT * 1000)


@pytest.mark.parametrize("lag", [0, 900, 30 * 86_400])
def test_windows_close_a_lateness_after_the_events_even_if_all_lag_and_go_on_when_they_stop(clock, lag):
    assert run(clock, range(101), lambda now: [now - lag]) == 100 - lag - WAIT
    assert run(EventClock(WAIT * 1000, clock.state), range(200, 301)) == 300 - lag - WAIT


@pytest.mark.parametrize("lag", [0, 900])
@pytest.mark.parametrize("wrong", [-3000, 0, 3000])
def test_one_wrong_clock_neither_closes_windows_nor_holds_them_open(clock, lag, wrong):
    assert run(clock, range(101), lambda now: [now - lag, now - lag, now + wrong]) == 100 - lag - WAIT


def test_nothing_closes_beyond_what_has_been_read(clock):
    run(clock, range(101), lambda now: [now])
    assert run(clock, range(101, 1000), lambda now: [now], read=lambda now: 100) is None


def test_senders_have_the_lateness_to_catch_up_after_the_brokers_return(clock):
    run(clock, range(101), lambda now: [now])
    assert run(clock, range(1000, 1000 + WAIT)) <= 100
    assert run(clock, [1000 + WAIT]) == 1000


def test_a_backlog_closes_whole_whichever_partition_is_read_last(clock):
    for times in (range(-1000, -10), range(-90_000, -80_000)):
        clock.hear((NOW + np.array(times)) * 1000, NOW * 1000)
    assert -20 <= run(clock, range(WAIT + 1)) <= 0
