"""The snapshots of each release open, whole, and go on as they did under that release."""

import json
import zipfile

import msgspec
import numpy as np
import pytest

from eddyline import Engine, codec
from eddyline.engine import migration
from state import entries
from tests.formats.comparing import assert_goes_on, assert_same_rows, recorded
from tests.formats.record_snapshots import RECORDS, START, STEP

PARTS = ("detector", "threshold", "drift")
ARCHIVES = {path.stem: zipfile.Path(path) for path in recorded("snapshots/*.zip")}
CASES = [
    pytest.param(archive, member.stem, id=f"{version}-{member.stem}")
    for version, archive in ARCHIVES.items()
    for member in archive.iterdir()
    if member.suffix == ".snapshot"
]
each_release = pytest.mark.parametrize("archive", ARCHIVES.values(), ids=ARCHIVES)


def case(archive, name):
    return (archive / f"{name}.snapshot").read_bytes(), json.loads((archive / f"{name}.json").read_bytes())


def risen(stored):
    """The parts that have a later version now."""
    old, new = (migration.read(snapshot)["scorer"] for snapshot in (stored, Engine.restore(stored).snapshot()))
    return [kind for kind in PARTS if old[kind]["version"] < new[kind]["version"]]


def as_rows(result):
    return json.loads(msgspec.json.encode(result))


@pytest.mark.parametrize(("archive", "name"), CASES)
def test_a_layout_changes_only_with_its_version(archive, name):
    stored, _ = case(archive, name)
    old, new = (migration.read(snapshot) | {"recipe": None} for snapshot in (stored, Engine.restore(stored).snapshot()))
    old["scorer"] |= {kind: new["scorer"][kind] for kind in risen(stored)}
    same = codec.pack(codec.SNAPSHOT, new) == codec.pack(codec.SNAPSHOT, old)
    assert same, "a layout has changed: raise its version, and migrate"


@pytest.mark.parametrize(("archive", "name"), CASES)
def test_a_stored_snapshot_gives_the_outputs_that_followed_it(archive, name):
    stored, sequel = case(archive, name)
    engine, expected = Engine.restore(stored), sequel["result"]
    result = as_rows(engine.feed_many(**sequel["points"]))
    assert_goes_on(result["scores"], expected["scores"])
    closed = {row["id"] for row in result["incidents"] + as_rows(engine.finish())["incidents"] if row["end"]}
    assert closed >= set(sequel["open"])
    if "pending" in name:
        assert result["scores"][-1]["model"] > result["scores"][0]["model"]
    if risen(stored):
        return
    # A library's optimiser may end elsewhere on another CPU, so a new model's scores are not compared.
    kept = sum(row["model"] == expected["scores"][0]["model"] for row in expected["scores"])
    assert_same_rows(result["scores"][:kept], expected["scores"][:kept])
    if kept == len(expected["scores"]):
        for stream in ("incidents", "drift", "rejected"):
            assert_same_rows(result[stream], expected[stream])


@each_release
def test_an_open_incident_closes_and_a_pending_retraining_brings_the_same_model(archive):
    stored, sequel = case(archive, "pending-retraining")
    assert migration.read(stored)["scorer"]["retraining"]["request"]
    result = as_rows(Engine.restore(stored).feed_many(**sequel["points"]))
    assert [result["incidents"][0][field] for field in ("id", "status")] == [*sequel["open"], "closed"]
    assert result["scores"][-1]["model"] > result["scores"][0]["model"]
    for stream, rows in sequel["result"].items():
        assert_same_rows(result[stream], rows)


@each_release
def test_stored_counters_go_on_when_the_next_point_lacks_one(archive):
    stored, sequel = case(archive, "dimensions-and-rate")
    points, whole = sequel["points"], sequel["result"]["scores"]
    points["values"][0][1] = None
    first, second, *_ = Engine.restore(stored).feed_many(**points).scores
    assert first.value == {"in": pytest.approx(whole[0]["value"]["in"]), "out": None}
    assert second.value["out"] == pytest.approx((whole[0]["value"]["out"] + whole[1]["value"]["out"]) / 2)


@each_release
def test_stored_counters_that_a_new_detector_could_not_take_start_again_as_one(archive):
    engine = Engine.restore((archive / "narrowed.bin").read_bytes())
    scores = engine.feed_many(START + STEP * np.arange(50, 53), [0, 60, 180]).scores
    assert [row.value for row in scores] == [None, 1, 2]


@each_release
def test_a_stored_window_gives_its_records(archive):
    records = entries.replay((archive / "window.txt").read_text().splitlines())
    np.testing.assert_equal([*map(msgspec.structs.asdict, records)], [*map(msgspec.structs.asdict, RECORDS)])
