"""Rows are numbers here, so that one that is missed or doubled shows at once."""

import fcntl
import itertools
import json
import os
import random
import shutil
import tarfile
import threading
from collections import Counter

import duckdb
import pytest
from pyarrow import parquet

from benchmarks.speed import workload
from eddyline import Engine, Settings
from eddyline.config.schema import OutputSettings
from eddyline.errors import SnapshotError
from eddyline.outputs import parquet_lines, streams
from eddyline.outputs.merged_files import StreamFiles
from eddyline.records import PoolScore
from jobs.cli import main
from jobs.connectors import registry
from jobs.connectors.base import Position
from jobs.connectors.files import compaction, follow
from state.workspace import Workspace
from tests.formats.comparing import recorded
from tests.forwarding import MINUTE, Output, now
from tests.fuzzing import draws
from tests.launch import sorted_outputs

HOUR, DAY = 60 * MINUTE, 1440 * MINUTE
#: Midnight, long enough ago for every story here to be in the past.
START = (now() // DAY - 400) * DAY


@pytest.fixture
def output(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    made = Output(tmp_path / "out")
    next((made.folder / "scores").iterdir()).unlink()
    return made


def fill(output, files, every=MINUTE, stream="scores"):
    for number in range(files):
        output.commit(2 * number, 2 * number + 1, stream=stream, written=START + number * every)
    return list(range(2 * files))


def compact(folder, at=None, **options):
    return sum(compaction.compact(folder, OutputSettings(**options), at), Counter())


def read(folder, stream="scores"):
    return sorted(streams.rows(folder, stream, int))


def listed(folder):
    return sorted(folder.iterdir())


def globbed(folder, stream="scores"):
    """What a program of the user's finds."""
    lines = [line for path in (folder / stream).glob("[!.]*.jsonl") for line in path.read_bytes().splitlines()]
    lines += [
        line for path in (folder / stream).glob("*.parquet") for line in parquet.read_table(path)["json"].to_pylist()
    ]
    return sorted(map(int, lines))


def followed(folder, position=None, **kafka):
    return registry.sink(str(folder), Settings({"kafka": {"bounded": True, **kafka}})).follow("scores", position)


def numbers(batches):
    return [int(line) for batch in batches for line in batch.lines]


def test_each_past_day_becomes_one_file_with_the_same_rows_in_their_order(output):
    rows = fill(output, 72, HOUR)
    fill(output, 72, HOUR, "groups")
    compact(output.folder)
    assert [len(listed(output.folder / stream)) for stream in ("scores", "groups")] == [3, 3]
    assert read(output.folder) == globbed(output.folder) == globbed(output.folder, "groups") == rows
    assert numbers(followed(output.folder)) == rows
    assert registry.sink(str(output.folder), Settings()).began("scores") == START
    assert not compact(output.folder)


def test_scores_become_small_parquet_that_other_tools_read_and_that_gives_the_same_bytes(output):
    times, values = workload.times(0, 600), workload.values(0, 600, 200)
    series = [Engine(workload.name(n)).feed_many(times, values[:, n]).scores[400:] for n in range(200)]
    for step, rows in enumerate(zip(*series, strict=True)):
        output.commit(*rows, stream="scores", written=START + step)
    lines = [line for batch in followed(output.folder) for line in batch.lines]
    compact(output.folder)
    (file,) = listed(output.folder / "scores")
    assert sum(path.stat().st_size for path in output.folder.rglob("*") if path.is_file()) < 30 * len(lines)
    assert [line for batch in followed(output.folder) for line in batch.lines] == lines
    assert b"".join(registry.sink(str(output.folder), Settings()).newest("scores")).splitlines() == lines
    found = duckdb.read_parquet(str(file)).select("series, epoch_ms(time), value, score, upper, json").fetchall()
    assert found == [(r["series"], r["time"], r["value"], r["score"], r["upper"], None) for r in map(json.loads, lines)]


def test_pools_become_parquet_too_and_are_exported(output):
    rows = [
        PoolScore("up{pod=*}", START + step, 1.0, 0.5, False, False, None, None, None, 0, size=3) for step in (0, 1)
    ]
    output.commit(*rows, stream="pools", written=START)
    compact(output.folder)
    assert main(["export", str(output.folder), "--format=parquet"]) == 0
    for file in (*listed(output.folder / "pools"), output.folder / "export" / "pools.parquet"):
        assert parquet.read_table(file)["size"].to_pylist() == [3, 3]
    assert parquet.read_table(output.folder / "pools")["json"].null_count == 2
    assert list(streams.rows(output.folder, "pools", PoolScore)) == rows


def test_large_files_become_parquet_at_once_unless_the_run_is_bounded(output, monkeypatch):
    monkeypatch.setattr(compaction, "_MOST_BYTES", 100)
    monkeypatch.setattr(follow, "_NEWEST_BYTES", 10)
    output.commit(*range(90), stream="scores", written=START)
    assert not sum(compaction.compact(output.folder, OutputSettings(), parquet=False), Counter())
    assert compact(output.folder, START + 2 * MINUTE) == {"merged": 1, "written": 1}
    assert [path.suffix for path in listed(output.folder / "scores")] == [".parquet"]
    assert list(registry.sink(str(output.folder), Settings()).newest("scores")) == [b"87\n", b"88\n", b"89\n"]


def test_a_live_folder_of_an_earlier_release_is_converted_whole(tmp_path):
    for archive in recorded("live-runs/*.tar.xz"):
        with tarfile.open(archive) as files:
            files.extractall(tmp_path / archive.name, filter="data")
        folder = tmp_path / archive.name / "out"
        before, (first, *_, last) = sorted_outputs(folder), followed(folder)
        compact(folder, now() + 3650 * DAY)
        assert {path.suffix for path in streams.committed(folder, "scores")} == {".parquet"}
        assert sorted_outputs(folder) == before
        assert [line for batch in followed(folder, last.position) for line in batch.lines] == []
        rest = [line for batch in followed(folder, first.position) for line in batch.lines]
        assert sorted(first.lines + rest) == before["scores"]
        assert main(["export", str(folder)]) == main(["report", str(folder)]) == 0


def test_todays_files_wait_until_there_are_many_and_the_newest_stay(output):
    fill(output, 130, 5000)
    assert not compact(output.folder, START + 99 * 5000 + MINUTE)
    assert compact(output.folder, START + 130 * 5000) == {"merged": 118, "written": 1}


def test_no_merged_file_outgrows_the_limit(output, monkeypatch):
    monkeypatch.setattr(compaction, "_MOST_BYTES", 100)
    rows = fill(output, 90)
    compact(output.folder)
    files = StreamFiles(output.folder, "scores")
    sizes = sorted(files.whole(name).size for name in files.names())
    assert 50 < sizes[1] <= sizes[-1] <= 100
    assert read(output.folder) == rows


def test_what_is_unfinished_cut_off_or_the_users_own_is_left_alone(output):
    fill(output, 3)
    others = {".part-1.jsonl.inprogress": b"7\n", "part-cut.jsonl": b"8", "notes.jsonl": b"9\n"}
    for name, content in others.items():
        (output.folder / "scores" / name).write_bytes(content)
        os.utime(output.folder / "scores" / name, (0, START / 1000))
    assert compact(output.folder)["merged"] == 3
    assert {name: (output.folder / "scores" / name).read_bytes() for name in others} == others


def test_only_scores_expire_and_only_when_asked(output):
    rows = fill(output, 40, 6 * HOUR)
    fill(output, 40, 6 * HOUR, "groups")
    assert not compact(output.folder, compact=False)
    compact(output.folder)
    assert read(output.folder) == rows
    assert compact(output.folder, START + 10 * DAY + HOUR, retention="3d") == {"expired": 7}
    assert read(output.folder) == numbers(followed(output.folder)) == rows[-24:]
    assert read(output.folder, "groups") == rows
    assert len(list(StreamFiles(output.folder, "scores").records.glob("*.index"))) == 3


def test_a_crash_at_any_step_loses_and_doubles_nothing(output, tmp_path, monkeypatch):
    monkeypatch.setattr(compaction, "_MOST_FILES", 3)
    monkeypatch.setattr(follow, "_BATCH_BYTES", 1)
    rows = fill(output, 7)
    half = list(itertools.islice(followed(output.folder), 5))
    doubled_on_disk = 0

    def photographed(change):
        def step(*arguments, **options):
            # What a kill at this moment would leave.
            shutil.copytree(output.folder, tmp_path / f"crash-{len(listed(tmp_path))}")
            return change(*arguments, **options)

        return step

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(os, name, photographed(getattr(os, name)))
        compact(output.folder)
    for crashed in tmp_path.glob("crash-*"):
        doubled_on_disk += globbed(crashed) != rows
        assert set(globbed(crashed)) == set(rows)
        for _ in ("as the crash left it", "compacted again"):
            assert read(crashed) == numbers(half) + numbers(followed(crashed, half[-1].position)) == rows
            compact(crashed)
        assert globbed(crashed) == rows
        assert len(listed(crashed / "scores")) == 1
    assert doubled_on_disk


@pytest.mark.parametrize("seed", draws(3))
def test_readers_that_pause_anywhere_read_each_row_once_across_merges_of_merges(output, monkeypatch, seed):
    for module, name, value in ((follow, "_BATCH_BYTES", 8), (streams, "_CHUNK", 8), (compaction, "_WORTH", 3)):
        monkeypatch.setattr(module, name, value)
    for name, value in (("_BLOCK_BYTES", 30), ("_GROUP_BLOCKS", 3)):
        monkeypatch.setattr(parquet_lines, name, value)
    chance, position, got, written = random.Random(seed), Position(), [], 0
    following, whole, so_far, due = iter(()), iter(()), [], 0
    for step in range(200):
        moment = START + 20 * step * MINUTE
        rows = range(written, written := written + chance.randrange(6))
        output.commit(*rows, stream="scores", written=moment - chance.randrange(50) * MINUTE)
        if chance.random() < 0.4:
            list(compaction.compact(output.folder, OutputSettings(), moment, parquet=step > 50))
        if chance.random() < 0.15:  # A new process, from the stored position.
            following = followed(output.folder, Position(*json.loads(json.dumps(position))))
        for batch in itertools.islice(following, chance.randrange(5)):
            got += map(int, batch.lines)
            position = batch.position
        if (row := next(whole, None)) is None:
            assert sorted(so_far) == list(range(due))
            whole, due = streams.rows(output.folder, "scores", int), written
            so_far = list(itertools.islice(whole, 1))
        else:
            so_far += [row, *itertools.islice(whole, chance.randrange(12))]
    *rest, last = followed(output.folder, position)
    assert sorted(got + numbers(rest)) == list(range(written))
    assert len(last.position.marks) < 12
    assert len(streams.committed(output.folder, "scores")) < 15


@pytest.mark.slow
def test_listings_hold_each_row_once_while_two_compactions_race(output, monkeypatch):
    monkeypatch.setattr(compaction, "_MOST_FILES", 4)
    rows = fill(output, 300)
    threads = [threading.Thread(target=compact, args=(output.folder,)) for _ in range(2)]
    for thread in threads:
        thread.start()
    while any(thread.is_alive() for thread in threads):
        assert read(output.folder) == numbers(followed(output.folder)) == rows
    assert globbed(output.folder) == rows
    assert len(listed(output.folder / "scores")) == 1


def test_a_follower_that_starts_at_the_end_takes_no_merged_file_for_news(output):
    fill(output, 30, HOUR)
    compact(output.folder, START + DAY + HOUR)
    batches = followed(output.folder, start="latest")
    output.commit(-1, stream="scores", written=START + 30 * HOUR)
    compact(output.folder)
    assert numbers(batches) == [-1]


def test_a_shared_lock_on_a_streams_folder_keeps_its_files_still(output):
    fill(output, 5)
    folder = os.open(output.folder / "scores", os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_SH)
    assert compact(output.folder, retention="1d") == {"busy": 1}
    os.close(folder)
    assert compact(output.folder)["merged"] == 5


def test_a_full_disk_leaves_the_folder_as_it_was(output, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    fill(output, 5)
    before = listed(output.folder / "scores")
    monkeypatch.setattr(parquet.ParquetWriter, "write_table", full)
    with pytest.raises(OSError, match="No space"):
        compact(output.folder)
    assert listed(output.folder / "scores") == before


def test_streams_that_were_copied_without_their_records_read_whole(output):
    rows = fill(output, 30, HOUR)
    compact(output.folder, START + DAY + HOUR)
    shutil.rmtree(output.folder / ".eddyline")
    compact(output.folder)
    assert read(output.folder) == numbers(followed(output.folder)) == rows


def test_a_damaged_record_is_an_error_until_the_run_is_overwritten(output):
    fill(output, 5)
    compact(output.folder)
    StreamFiles(output.folder, "scores").journal.write_bytes(b"nonsense")
    with pytest.raises(SnapshotError, match="latest is damaged"):
        read(output.folder)
    Workspace(output.folder).clear()
    assert read(output.folder) == []


def test_the_command_says_what_it_did_and_refuses_what_it_cannot_do(output, tmp_path, capsys):
    fill(output, 48, HOUR)
    assert main(["compact", str(output.folder)]) == main(["compact", str(output.folder)]) == 0
    assert main(["compact", str(output.folder), "--set=output.retention=30d"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "Merged 48 files in 2 steps.",
        "Nothing is due.",
        "Deleted 2 files whose retention had run out.",
    ]
    for arguments, cause in (
        (["s3://bucket/out"], "on this machine"),
        ([str(tmp_path)], "no scores/"),
        ([str(output.folder), "--set=output.retention=30"], 'write days as "30d"'),
    ):
        assert main(["compact", *arguments]) == 2
        assert cause in capsys.readouterr().err
