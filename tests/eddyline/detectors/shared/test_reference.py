"""What the distance detectors and the plain statistical ones do with their defaults."""

import numpy as np
import pytest

from eddyline import Settings
from eddyline.config.settings import recipe
from eddyline.errors import SettingsError
from tests.driving import alerts, drive, noise, run

EMBEDDED = ["knn", "lof", "loop", "knn-icad", "lof-icad", "isolation-forest", "one-class-svm", "dbscan"]
ALL = [*EMBEDDED, "moving-average", "mad", "discord"]


@pytest.mark.parametrize("name", ALL)
def test_a_spike_alerts_and_noise_rarely_does_in_any_units(name):
    values = noise(3000)
    values[2500] = 15
    found = alerts(name, values)
    assert 2500 in found and len(found) <= (6 if name.endswith("icad") else 2)
    assert alerts(name, 1e-9 * values) == alerts(name, 1e9 + values) == found


@pytest.mark.parametrize("name", ALL)
def test_the_far_tail_keeps_its_order(name):
    scores = [drive(name, [*noise(400), size])[1].score[-1] for size in (30, 1e3, 1e9, 1e30)]
    assert scores[0] > 0.999 and scores[-1] < 1 and (np.diff(scores) > 0).all()


@pytest.mark.parametrize("name", EMBEDDED)
def test_an_incident_names_the_spike_when_it_opens_and_when_it_closes(name):
    values = 100 + noise(500)
    values[400] = 20
    incidents = [incident for incident in run(name, values).incidents if incident.start == 400]
    assert [(incident.kind, incident.reason[:25]) for incident in incidents] == [
        ("dip", "20 is far below the usual")
    ] * 2


@pytest.mark.parametrize("name", [*EMBEDDED, "moving-average", "mad"])
def test_the_dimension_at_fault_is_blamed(name):
    values = noise(500, 3) * [1, 1000, 0.001]
    values[400, 2] = 0.05
    assert next(incident for incident in run(name, values).incidents if incident.start == 400).dimensions == ["2"]


@pytest.mark.parametrize("name", ["knn", "lof", "loop", "one-class-svm", "dbscan"])
def test_a_broken_correlation_alerts_though_no_value_is_extreme(name):
    values = noise(500, 1) + 0.05 * noise(500, 2, seed=1)
    values[400] = 1, -1
    incident = next(incident for incident in run(name, values).incidents if incident.start == 400)
    assert incident.reason.startswith("No value is extreme")


@pytest.mark.parametrize("name", ["isolation-forest", "one-class-svm", "dbscan"])
def test_a_fitted_detector_learns_a_new_level(name):
    values = noise(2000) + 20 * (np.arange(2000) >= 800)
    values[1900] += 60
    result = run(name, values)
    assert result.drift and [row.time for row in result.scores[1400:] if row.anomaly] == [1900]


@pytest.mark.parametrize(
    ("detector", "named"),
    [
        ({"name": "knn", "k": 50, "window": 50}, "detector.k"),
        ({"name": "lof-icad", "window": 20}, "detector.k"),
        ({"name": "knn", "radius": 1.0, "contamination": 0.1}, "detector.radius"),
        ({"name": "knn-icad", "refresh": 0}, "detector.refresh"),
        ({"name": "dbscan", "min_points": 30, "window": 20}, "detector.min_points"),
        ({"name": "discord", "length": 1000}, "detector.window"),
        ({"name": "one-class-svm", "nu": 1.0}, "detector.nu"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(detector, named):
    with pytest.raises(SettingsError, match=named):
        recipe(Settings({"detector": detector}), "s")
