import numpy as np
import pytest
from scipy import stats

from eddyline import Engine
from eddyline.config.settings import Settings
from eddyline.detectors.base import Scored
from eddyline.detectors.htm import encoders, memory, pooler
from eddyline.detectors.htm.detector import Htm, HtmParams
from eddyline.evaluation.corpus import read_corpus
from eddyline.evaluation.nab import nab_score
from eddyline.evaluation.replay import replay
from eddyline.parts import Context
from tests.formats.record_snapshots import BEFORE, START, STEP
from tests.formats.test_snapshots import ARCHIVES, case

HOUR = 3_600_000
NOISE = np.random.default_rng(0).normal(size=13_000)


def detector(zone="UTC", **params):
    return Htm(HtmParams(**params), Context(timezone=zone))


def scores(htm, values, times=None):
    values = np.array(values, float).reshape(-1, 1)
    out = Scored(len(values), 1, htm.evidence_size)
    htm.score(np.zeros(len(values), np.int64) if times is None else times, values, out)
    return out.score


def alerts(values, **params):
    rows = Engine("s", {"detector": {"name": "htm", **params}}).feed_many(np.arange(len(values)), values).scores
    return [row.time for row in rows if row.alert]


def code(bucket, time):
    bits = np.zeros(encoders.BITS, np.uint8)
    encoders.encode(bucket, time, 0, bits)
    return bits


def test_near_values_and_times_share_bits_and_far_ones_do_not():
    values, times = slice(encoders.VALUE_BITS), slice(encoders.VALUE_BITS, None)
    assert (code(-1, 0) & code(0, 0))[values].sum() >= 26
    assert (code(500, 0) & code(0, 0))[values].sum() <= 6
    assert (code(0, -HOUR) & code(0, HOUR))[times].sum() == encoders.TIME_ON - 4
    assert not (code(0, 12 * HOUR) & code(0, 0))[times].any()


def test_the_pooler_chooses_the_columns_of_greatest_overlap_and_learns_towards_its_input():
    htm, bits = detector(), code(0, 0)
    scores(htm, [1.0])
    before = htm.permanences.astype(int)
    scores(htm, np.ones(8))
    columns = np.sort(np.argsort(-((before >= pooler.CONNECTED) @ bits.astype(int)), kind="stable")[: pooler.ACTIVE])
    assert (htm.activity[0]["first"] == 1 + columns * memory.CELLS).all()
    before[columns] = np.where(before[columns], (before[columns] + np.where(bits, 6, -1)).clip(1, 255), 0)
    assert (htm.permanences == before).all()


def test_the_raw_score_is_the_share_of_columns_that_no_segment_of_the_whole_memory_predicted():
    htm, values = detector(score="raw", segments=16_384, buckets=400), np.sin(np.arange(700) / 3) + 0.3 * NOISE[:700]
    scores(htm, values[:500])
    seen = set()
    for value in values[500:]:
        active = [
            first + cell for first, cells, _ in htm.activity[0].tolist() for cell in range(16) if cells >> cell & 1
        ]
        support = (np.isin(htm.sources, active) & (htm.strengths >= memory.CONNECTED)).sum(axis=1)
        predicted = (htm.segments["cell"][support >= memory.ACTIVATION] - 1) // memory.CELLS
        [score] = scores(htm, [value])
        assert score == 1 - np.isin((htm.activity[0]["first"] - 1) // memory.CELLS, predicted).mean()
        seen.add(score)
    assert len(seen) > 3


def test_a_sequence_is_predicted_from_further_back_than_its_last_point():
    htm, first, second = detector(score="raw", buckets=1000), [0, 1, 2, 3], [4, 1, 2, 5]
    # An endless cycle bursts now and then, as the memory takes in a longer context.
    assert scores(htm, (first + second) * 200)[-400:].mean() < 0.05
    assert scores(htm, [0, 1, 2, 5])[-1] > 0.6


def test_the_likelihood_is_the_normal_distribution_of_the_recent_mean_among_the_latest_earlier_ones():
    htm, out = detector(window=300, recent=4, margin=0.0, rest=0, buckets=1000), Scored(1500, 1, 3)
    htm.score(np.zeros(1500, np.int64), NOISE[:1500, None].copy(), out)
    means, points = out.evidence[:, 0], range(400, 1500)
    earlier = [means[max(200 + (point - 200) // 4, point - 300) : point] for point in points]
    expected = stats.norm.cdf(means[points], *np.transpose([(each.mean(), each.std()) for each in earlier]))
    assert out.score[points] == pytest.approx(expected, abs=1e-5)


def test_the_pooler_keeps_values_apart_however_long_it_learns():
    htm, columns = detector(), []
    scores(htm, np.tile([0, 1, 2, 3], 1500))
    for value in range(4):
        scores(htm, [value])
        columns.append(set(htm.activity[0]["first"].tolist()))
    assert len(set.union(*columns)) >= 3.5 * pooler.ACTIVE


@pytest.mark.slow
def test_the_network_finds_real_anomalies_without_the_rule_for_the_range(data):
    settings = Settings({"detector": {"name": "htm", "margin": 0}})
    corpus = [series for series in read_corpus([str(data / "nab")], settings).series if "realTraffic" in series.name]
    assert nab_score(corpus, [replay(series, settings).anomaly for series in corpus]) > 35


def test_a_nightly_job_stops_alerting():
    steps = np.arange(10_000)
    values = NOISE[:10_000] + 30 * ((steps - 100) % 288 < 6)
    rows = Engine("s", {"detector": "htm"}).feed_many(300_000 * steps, values).scores
    assert sum(row.anomaly for row in rows[3000:]) <= 1


def test_a_snapshot_of_the_first_release_settles_without_an_alert_and_then_finds_disorder():
    stored, _ = case(ARCHIVES["0.1.0"], "detector-htm")
    steps = np.arange(BEFORE, BEFORE + 2000)
    values = 50 + 10 * np.sin(2 * np.pi * steps / 48) + 0.3 * NOISE[:2000]
    values[1500:1530] = np.random.default_rng(0).uniform(40, 60, 30)
    rows = Engine.restore(stored).feed_many(START + STEP * steps, values).scores
    assert [1500 <= place < 1530 for place, row in enumerate(rows) if row.anomaly] == [True]


def test_a_full_memory_keeps_every_segment_in_its_own_columns_list():
    htm, listed = detector(segments=256), []
    scores(htm, NOISE[:3000])
    for column, segment in enumerate(htm.heads):
        start = len(listed)
        while segment:
            assert (htm.segments["cell"][segment] - 1) // memory.CELLS == column
            listed.append(segment)
            segment = htm.segments["next"][segment]
        assert len(listed) - start <= memory.PER_COLUMN
    assert sorted(listed) == list(range(1, 257))


def test_the_time_of_day_is_that_of_the_time_zone():
    times = 600_000 * np.arange(600)
    local = scores(detector("Asia/Tokyo"), NOISE[:600], times)
    assert np.array_equal(local, scores(detector(), NOISE[:600], times + 9 * HOUR), equal_nan=True)
    assert not np.array_equal(local, scores(detector(), NOISE[:600], times), equal_nan=True)


def test_spikes_alert_at_once_in_order_of_size_and_noise_seldom_does():
    values = NOISE[:8000].copy()
    values[[3000, 3030]] = 15, 1e4
    result = scores(detector(), values)
    assert 1 - 1e-5 < result[3000] < result[3030] < 1
    assert len(alerts(NOISE)) <= 8


def test_disorder_within_the_known_range_alerts_once():
    values = np.tile([1.0, 5, 2, 8, 3, 9], 500)
    values[2500:2530] = np.random.default_rng(0).uniform(1, 9, 30)
    assert [2500 <= time < 2530 for time in alerts(values)] == [True]


def test_the_scale_is_learned_again_after_a_shift_far_beyond_it():
    values = np.tile([1.0, 5, 2, 8, 3, 9], 2200) + 1e6 * (np.arange(13_200) >= 3000)
    values[12_000:12_030] = 1e6 + np.random.default_rng(0).uniform(1, 9, 30)
    assert [12_000 <= time < 12_030 for time in alerts(values) if time > 3100] == [True]
