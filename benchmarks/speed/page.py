"""Turns the figures of a run into docs/reference/speed.md."""

import math
import platform
from importlib.metadata import version

from benchmarks.papers.harness import table
from benchmarks.sections import hardware
from benchmarks.speed import commands, kafka, latency, live, probe, release, replay, workload

#: The work, its baseline, and their figures' names.
RATIOS = (
    ("Kafka to Kafka, exactly once: 10,000 series in pools", f"release {release.VERSION}", "kafka", "kafka_before"),
    ("The same", "a job that only copies the topic", "kafka", "kafka_copy"),
    ("Live job on a backlog in a file: 10,000 series, one slot", "the empty keyed job", "live", "empty"),
    ("The same", "the textbook job", "live", "textbook"),
    ("The same", "the empty job, keyed in the JVM as ours is", "live", "empty_jvm_key"),
    ("`run` on CSV, whole command, one slot", "a bare Random Cut Forest loop", "run_csv", "whole_forest"),
    ("The same on JSON Lines", "that loop", "run_jsonl", "whole_forest"),
    ("`backtest` on CSV, whole command, all cores", "that loop", "backtest_csv", "whole_forest"),
    ("The same on JSON Lines", "that loop", "backtest_jsonl", "whole_forest"),
    ("`backtest --parallelism 1` on CSV, whole command", "that loop", "backtest_1_csv", "whole_forest"),
    ("The same on JSON Lines", "that loop", "backtest_1_jsonl", "whole_forest"),
    ("`run` on files, while it scores, one slot", "that loop", "replay", "replay_forest"),
    ("The engine on runs", "that loop", "engine_runs", "forest"),
    ("The engine, one point a call", "that loop", "engine_points", "forest"),
    ("The same", "River's Half-Space Trees", "engine_points", "half_space_trees"),
    ("100,000 series that fit the cache", "10,000 series", "many", "live"),
    ("Twice as many series as fit the cache", "the same series when they fit", "half_cache", "live"),
    ("`run` on files with `--parallelism 2`, while it scores", "one slot", "replay_2", "replay"),
    ("`backtest` on two cores, while it scores", "one core", "backtest_2", "backtest_1"),
    ("That live job on two TaskManagers", "one", "task_managers_2", "task_managers_1"),
)


def ratios(f: dict[str, float]) -> str:
    rows = [
        (work, round(f[ours]), other, round(f[theirs]), f[ours] / f[theirs]) for work, other, ours, theirs in RATIOS
    ]
    spent = f["task_managers_2_seconds"] / f["task_managers_1_seconds"]
    remark = f"On two TaskManagers, a point takes {spent:.2f} times the processor time that it does on one."
    return "\n\n".join((table(("Work", "Points/s", "Baseline", "Points/s", "Ratio"), rows), remark, _latency(f)))


def render(f: dict[str, float]) -> str:
    memory = table(
        ("Live job", "Cache, MB", "Worker's peak, MB", "Beyond the cache, MB"),
        (
            (title, round(bound), round(peak / 1e6), round(peak / 1e6 - bound))
            for title, bound, peak in (
                ("10,000 series, half of them cached", f["cache_mb"] / 2, f["half_cache_peak_bytes"]),
                ("10,000 series", f["cache_mb"], f["live_peak_bytes"]),
                ("100,000 series", 10 * f["cache_mb"], f["many_peak_bytes"]),
            )
        ),
    )
    return f"""\
# Speed and sizing

`make bench` measures everything here and writes this page. Trust the ratios more than the rates: each sets two
measurements of one run side by side.

Hardware: {hardware()}, Python {platform.python_version()}, Flink {version("apache-flink")}.

## Ratios

{ratios(f)}

## Commands

These are the seconds from a command's start to its end, each from one run. Every series has {commands.POINTS:,} points.
[The figures](figures.md) have those of `receive`, `apply`, raw events and the live page's views.

{_commands(f)}

## Memory and time

| For each series of `auto` | Bytes |
| --- | --: |
| Live engine, by `tracemalloc` | {f["engine_bytes"]:,.0f} |
| Share of a checkpoint, with RocksDB's compression and its stale versions | {f["checkpoint_bytes"]:,.0f} |

{memory}

The worker is the mini-cluster's whole JVM with its embedded Python. What lies beyond the cache is Java's heap, which
is not capped here, RocksDB's buffers and the libraries.

`eddyline run` on {f["short_points"]:,.0f} points of CSV takes {f["short_seconds"]:.0f} s and \
{f["short_bytes"] / 1e6:,.0f} MB, start-up and report included. Ten times the points take {f["long_seconds"]:.0f} s and {f["long_bytes"] / 1e6:,.0f} MB.
It commits its first result after {f["first_result"]:.1f} s, and release {release.VERSION} after {f["first_result_before"]:.1f} s.

`eddyline compile`, which `make` runs at set-up, takes {f["compile"]:.0f} s, and {f["compile_before"]:.0f} s in that release. The first `backtest` after it takes \
{f["first_backtest_seconds"]:.1f} s and the second {f["second_backtest_seconds"]:.1f} s: a ratio of \
{f["first_backtest_seconds"] / f["second_backtest_seconds"]:.2f}. Without that step, the first run compiles instead.

## Sizing

For one point every 10 seconds from each series, with `auto`. Only the first row is within what was measured.
**The others are extrapolated** in a straight line, and leave out the network between machines.

{_sizing(f)}

A worker is a TaskManager with one slot and two cores, one for Python and one for the JVM's own threads, loaded to a
quarter of the rate from Kafka to Kafka, since a job that is up to date pays more for each point. Memory is the cache plus 2 GB for
each worker. Checkpoint traffic is what the points add to RocksDB, about 60 bytes each and a snapshot every 384 points,
before compression; compaction uploads some of it again.

## Method

- The data is a daily cycle at five minutes with noise and rare spikes. The detector is `auto`, after
  {workload.WARM:,} points. The jobs run on RocksDB with a checkpoint every five seconds and exactly-once file sinks.
- The things compared run in turn, {probe.ROUNDS} times each, while the others are paused. A job's rate is the mean of its
  turns, and the engine's their median. A turn lasts {probe.WINDOW} s for `run` and {live.LONG_WINDOW} s for a live job, or {live.WINDOW} s for its
  baselines. Its lines are counted from outside, after it has started and warmed up.
- In the live jobs each series starts from one warmed-up snapshot and then gets its own points, {live.SERIES:,} series
  in turn. The baselines read the same file and have the same sink, but the JVM's default options. The empty job is
  `key_by` and a `KeyedProcessFunction` that does nothing, in thread mode. Its key is computed in Python, or in the JVM
  as ours is.
  The textbook job has PyFlink's default settings and the same detector, pickled in `ValueState`. It writes
  1,000 lines at a time, a few times a turn, so its rate is rough.
- The live jobs have a backlog, so they show what a job can catch up at. Their [batches](../explanation/architecture.md#flink) then hold
  many points of each series, but with 100,000 series only one in the first two minutes, which are those measured.
  A job that is up to date pays more for each point, most of
  all for a series that is not in the cache.
- A whole command is timed from its start to its exit, with the summary and the report, on {replay.WHOLE[0]} interleaved series of
  {replay.WHOLE[1]:,} points. The time of a tiny input is taken off: {f["run_tiny_seconds"]:.0f} s for `run` and {f["backtest_tiny_seconds"]:.1f} s for `backtest`. Each is the mean
  of two runs, which can differ by a fifth.
- The jobs from Kafka to Kafka run one after the other, beside the broker, on the same {kafka.PARTITIONS} partitions of keyed JSON. Each is
  timed over its series' points {kafka.WARM // kafka.SERIES} to {kafka.STEPS}, which include their first models. The earlier release has no pools.
- The jobs on a cluster also run one after the other, and are timed over {live.STRETCH[1] - live.STRETCH[0]:,} points. Their processor time includes
  the JobManager's. The two TaskManagers share their cores with each other, the JobManager and the source, so that row does not tell what
  a second machine would add.
- The rates while a command scores are of {replay.SERIES} series of {replay.POINTS:,} points. Random Cut Forest is the
  `krcf` package with 30 trees, 256 samples and shingles of 8.
- Latency runs from the producer's `send` to the broker's receipt of the score, under `at-least-once` delivery, with {latency.SERIES:,} new
  series of `auto` and {latency.NETWORKS} of `lstm-autoencoder`. The phases with and without retraining take turns
  {latency.ROUNDS} times in one job. The producer, the broker and the trainer share the job's cores.

[The figures](figures.md#cost-of-each-detector) have each detector's speed and snapshot size.
"""


def _commands(f: dict[str, float]) -> str:
    titles = dict.fromkeys(key.split(" ", 2)[2] for key in f if key.startswith("command "))
    rows = [(title, *(f[f"command {size} {title}"] for size in commands.SIZES)) for title in titles]
    return table(("Command", *(f"{size} series" for size in commands.SIZES)), rows, 1)


def _latency(f: dict[str, float]) -> str:
    ratio = f["p99_retraining"] / f["p99_frozen"]
    return (
        f"From Kafka to Kafka at {latency.LIGHT:,} points a second, the median latency is {1000 * f['p50_light']:,.0f} ms "
        f"and the 99th percentile {1000 * f['p99_light']:,.0f} ms. At {latency.HEAVY:,} a second, that percentile is {1000 * f['p99_retraining']:,.0f} ms while "
        f"`lstm-autoencoder` series retrain ({f['kafka_retrains']:.0f} models in the background), and "
        f"{1000 * f['p99_frozen']:,.0f} ms without: a ratio of {ratio:.2f}."
    )


def _sizing(f: dict[str, float]) -> str:
    rows = []
    for series in (10**4, 10**6, 10**8):
        rate = series // 10
        workers = math.ceil(rate / (f["kafka"] / 4))
        memory = series * f["engine_bytes"] / 1e9 + 2 * workers
        traffic = rate * (60 + f["snapshot_bytes"] / 384) / 1e6
        rows.append((series, rate, workers, 2 * workers, memory, series * f["checkpoint_bytes"] / 1e9, traffic))
    return table(("Series", "Points/s", "Workers", "Cores", "Memory, GB", "State, GB", "Checkpoints, MB/s"), rows, 1)
