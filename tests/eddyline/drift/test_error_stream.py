import numpy as np
import pytest
from river import drift, stats

from tests.fuzzing import draws
from tests.parts import alarms, part


def errors(seed):
    random = np.random.default_rng(seed)
    rates = np.repeat(random.choice([0.0, 0.02, 0.1, 0.3, 0.6, 0.9], 16), 400)
    return random.random(len(rates)) < rates


def river_alarms(detector, stream):
    rows = []
    for row, error in enumerate(stream):
        detector.update(int(error))
        if detector.drift_detected:
            rows.append(row)
    return rows


class WeightedMean:
    """River's own takes a mean of zero for an empty one, and so jumps to 1 at the first error."""

    def __init__(self, weight):
        self.weight, self.mean = weight, None

    def update(self, value):
        self.mean = value if self.mean is None else self.weight * value + (1 - self.weight) * self.mean

    def get(self):
        return self.mean


@pytest.mark.parametrize("seed", draws(3))
@pytest.mark.parametrize(
    ("name", "params", "oracle"),
    [
        ("adwin", {}, drift.ADWIN),
        ("adwin", {"alpha": 0.1, "step": 5}, lambda: drift.ADWIN(delta=0.1, clock=5)),
        ("ddm", {}, drift.binary.DDM),
        ("ddm", {"warmup": 60, "deviations": 2.5}, lambda: drift.binary.DDM(60, drift_threshold=2.5)),
        ("eddm", {}, drift.binary.EDDM),
        ("eddm", {"warmup": 10, "limit": 0.8}, lambda: drift.binary.EDDM(10, beta=0.8)),
        ("hddm-a", {}, drift.binary.HDDM_A),
        ("hddm-w", {}, drift.binary.HDDM_W),
        ("hddm-w", {"alpha": 0.01, "weight": 0.1}, lambda: drift.binary.HDDM_W(0.01, lambda_val=0.1)),
    ],
)
def test_the_published_form_fires_where_river_does(name, params, oracle, seed, monkeypatch):
    monkeypatch.setattr(stats, "EWMean", WeightedMean)
    stream = errors(seed)
    ours = [row for row, _ in alarms(part("drift", name, min_errors=0, **params), anomaly=stream)]
    assert ours
    assert ours == river_alarms(oracle(), stream)


def test_ecdd_fires_where_the_papers_formulas_do():
    stream, expected, start = errors(0), [], 0
    for row in range(len(stream)):
        seen = stream[start : row + 1]
        p, t = seen.mean(), len(seen)
        z = 0.2 * 0.8 ** np.arange(t)[::-1] @ seen
        limit = np.polyval([848.18, 0, -330.13, 0, 48.73, 0, -6.56, 3.97], p)
        if t > 30 and z > p + limit * np.sqrt(p * (1 - p) * 0.2 / 1.8 * (1 - 0.8 ** (2 * t))):
            expected.append(row)
            start = row + 1
    assert expected
    assert [row for row, _ in alarms(part("drift", "ecdd", min_errors=0), anomaly=stream)] == expected


def test_adwin_goes_on_working_when_its_oldest_buckets_are_dropped():
    stream = np.random.default_rng(0).random(500_000) < 0.01
    stream[499_000:] = True
    test = part("drift", "adwin")
    assert not alarms(test, anomaly=stream[:499_000])
    width = test.tally["width"][0]
    assert width < 400_000
    assert test.tally["errors"][0] == stream[499_000 - width : 499_000].sum()
    assert alarms(test, anomaly=stream[499_000:])[0][0] < 64


@pytest.mark.parametrize("name", ["adwin", "ddm", "eddm", "ecdd", "hddm-a", "hddm-w"])
def test_prediction_errors_show_a_shift_that_raises_no_anomaly(name):
    values = np.random.default_rng(1).normal(size=6000)
    values[5000:] += 3
    assert 5000 < alarms(part("drift", name, on="errors"), values=values)[0][0] < 5400
    assert not alarms(part("drift", name), values=values)
