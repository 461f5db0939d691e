"""A job on raw events in Kafka, on a real cluster, under seeded faults. It writes its results into the docs."""

import argparse
import itertools
import shutil
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import msgspec

from benchmarks import sections
from benchmarks.clusters.flink import Flink, zookeeper
from benchmarks.soak import disk, fleet
from benchmarks.soak.audit import audit, backtest, news
from benchmarks.soak.plan import plan
from benchmarks.soak.results import Results, measure
from benchmarks.soak.rig import OUTPUT, Forward, Rig
from eddyline.records import OUTPUTS
from jobs.runtime.flink_options import CHECKPOINTS, location
from tests.broker import Broker
from tests.forwarding import hooked
from tests.launch import wait_until

#: The events of so many seconds are there before the job starts, so that it raises alerts from the first fault on.
_HEAD_START = 400
#: The seconds that the last events get to be read, and then the last groups to be forwarded.
_PATIENCE = 120


def soak(rounds, seed, seconds, folder):
    """The rounds are spread over so many seconds."""
    (settings := folder / "settings.toml").write_text(fleet.SETTINGS)
    endless, results, done = fleet.events(seed, int(time.time()) - _HEAD_START), Results(), threading.Event()
    sent, notes = [], []

    def records():
        for rows in itertools.takewhile(lambda _: not done.is_set(), fleet.when_due(endless)):
            sent.extend(lines := list(map(msgspec.json.encode, rows)))
            yield from zip(itertools.repeat(None), lines)

    with ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(2))
        hook = stack.enter_context(hooked())
        rig = _rig(stack, folder, settings, hook)
        stack.callback(done.set)
        sending = threads.submit(rig.broker.send, "soak", records())
        wait_until(lambda: len(sent) > _HEAD_START * fleet.RATE * fleet.SERVICES * fleet.PODS)
        rig.submit()
        rig.forward.ensure()
        rig.recover()

        began = time.monotonic()
        for number, turn in enumerate(rounds, 1):
            notes.append(rig.note(f"change {number}", [body["group"] for body in hook.taken]))
            results.rounds.append(measure(rig, turn, rig.play(turn), time.monotonic() - began))
            kinds = " and ".join(fault.kind for fault in turn.heavy)
            print(f"{results.faults} faults. After {kinds}: {results.rounds[-1].recovery:.0f} s.", file=sys.stderr)
            time.sleep(max(began + seconds * number / len(rounds) - time.monotonic(), 0))
        time.sleep(fleet.LATENESS)  # For so long after a restart no window closes, and `_drain` would be too late.
        readers = {stream: stack.enter_context(rig.broker.reader(f"{OUTPUT}.{stream}")) for stream in OUTPUTS}
        readers["scores"].read()  # This takes long, and `_drain` has no time to spare.
        done.set()
        sending.result()

        committed = _drain(rig, readers, msgspec.json.decode(sent[-1])["time"])
        expected = threads.submit(backtest, sent, settings, folder)
        due = len(news(map(msgspec.json.decode, committed["groups"])))
        rig.forward.ensure()
        with suppress(AssertionError):  # The audit counts what is missing.
            wait_until(lambda: len({body["id"] for body in hook.taken}) >= due, seconds=_PATIENCE)
        for stream, lines in committed.items():
            (folder / f"{stream}.jsonl").write_bytes(b"\n".join(lines))
        results.tallies = audit(expected.result(), committed, [body["group"] for body in hook.taken], notes)
        results.repeats = len(hook.taken) - len({body["id"] for body in hook.taken})
        results.crashes = rig.forward.crashes
    return results


def _rig(stack, folder, settings, hook):
    small = stack.enter_context(disk.small_disk(folder / "disk"))
    options = stack.enter_context(zookeeper(folder / "zookeeper")) | {
        CHECKPOINTS: location(str(small / "checkpoints")),
        # The adaptive scheduler would restart the job twice for each worker that is killed.
        "jobmanager.scheduler": "default",
    }
    broker = stack.enter_context(Broker(folder / "broker"))
    cluster = stack.enter_context(Flink(folder / "cluster", options, workers=2))
    output = broker.url(OUTPUT)
    forward = stack.enter_context(Forward(output, "--to", hook.url, "--since=2000-01-01", "--state", small / "forward"))
    job = (broker.create("soak", 4), "-o", output, "--config", settings, f"--set=retrain.store={small / 'models'}")
    return Rig(broker, cluster, forward, small, job)


def _drain(rig, readers, last):
    """End the job once it has read the event of the time `last`. Returns the lines of each stream.

    The end closes windows and incidents. It must come before the job has counted a window after that event.
    """

    def has_read():
        newest = (msgspec.json.decode(record.value)["time"] for record in readers["scores"].read()[-1000:])
        return max(newest, default=0) > last - 1000 * (fleet.LATENESS - 5)

    with suppress(AssertionError):  # The audit counts what is missing.
        wait_until(has_read, seconds=_PATIENCE)
    rig.recover()
    rig.cluster.drain()
    time.sleep(2)  # Kafka marks a transaction as committed a moment after it has said so.
    return {stream: [record.value for record in reader.read()] for stream, reader in readers.items()}


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.soak", description=__doc__)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--faults", type=int, default=100, help="rounded up to a multiple of 50; default: 100")
    size.add_argument("--one-of-each", dest="faults", action="store_const", const=None, help="one fault of each kind")
    parser.add_argument("--minutes", type=float, default=0, help="spread the faults over this long")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--page", type=Path, default=sections.FIGURES)
    args = parser.parse_args()
    if (args.faults is not None and args.faults < 1) or args.seed < 0:
        parser.error("--faults must be at least 1, and --seed at least 0")
    disk.own_mounts()
    began, folder = time.monotonic(), Path(tempfile.mkdtemp(prefix="eddyline-soak-"))
    print(f"If it fails, its logs stay in {folder}", file=sys.stderr)
    results = soak(plan(args.seed, args.faults), args.seed, 60 * args.minutes, folder)
    flags = (
        f"{f'--faults {args.faults}' if args.faults else '--one-of-each'} --minutes {args.minutes:g} --seed {args.seed}"
    )
    sections.put(args.page, "results", results.text(f"{parser.prog} {flags}", time.monotonic() - began))
    if results.passed():
        shutil.rmtree(folder)
    return int(not results.passed())


if __name__ == "__main__":
    sys.exit(main())
