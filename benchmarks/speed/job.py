"""One Flink job over a spool, until it is killed: Eddyline or a baseline, with the same source, sink and checkpoints.

It runs as `__main__`, so that its classes travel to a cluster's workers by value.
"""

import argparse
import pickle
import zlib
from pathlib import Path

import numpy as np
from pyflink.common import Types, WatermarkStrategy
from pyflink.datastream import KeyedProcessFunction, StreamExecutionEnvironment
from pyflink.datastream.connectors.file_system import FileSource, StreamFormat
from pyflink.datastream.state import ValueStateDescriptor

from benchmarks.speed import workload
from eddyline import Engine, Scored, Settings, codec
from eddyline.config.settings import schema
from eddyline.engine.series import SeriesEngine
from jobs import graph
from jobs.connectors.files import spool
from jobs.connectors.files.connector import FilesSource, FolderSink
from jobs.runtime import flink_options, jvm, mini_cluster
from operators import chain
from operators.detect import Detect
from operators.internals import key_by_first_field
from state import entries
from state.keyed import INTERVAL


class Empty(KeyedProcessFunction):
    """No state and no work."""

    def process_element(self, value, ctx):
        yield value


class Textbook(KeyedProcessFunction):
    """The default detector, pickled into `ValueState` at every point."""

    def __init__(self, snapshot):
        self.snapshot = snapshot

    def open(self, runtime_context):
        self.state = runtime_context.get_state(ValueStateDescriptor("detector", Types.PICKLED_BYTE_ARRAY()))
        self.warm = pickle.dumps(SeriesEngine.restore(self.snapshot).scorer.detector)

    def process_element(self, line, ctx):
        point, detector = entries.decode(line.partition("\t")[2]), self.state.value() or pickle.loads(self.warm)
        scored = Scored(1, 1, detector.evidence_size)
        detector.score(np.array([point.time]), np.array([[point.value]]), scored)
        self.state.update(detector)
        yield f'{{"series":"{point.series}","time":{point.time},"score":{scored.score[0]}}}'


def warmed(snapshot: bytes) -> type[Detect]:
    """Detect, where a new series starts as one that has run for long, at any place between two snapshots."""

    class Warmed(Detect):
        def open(self, runtime_context):
            super().open(runtime_context)
            engines, load, state, known = self.engines, self.engines.load, codec.unpack(codec.SNAPSHOT, snapshot), set()

            def load_warm(series, result):
                if series in known:
                    return load(series, result)
                known.add(series)
                engines.snapshot.update(codec.pack(codec.SNAPSHOT, state | {"series": series}))
                live = load(series, result)
                live.room = 1 + zlib.adler32(series.encode()) * 7919 % (3 * INTERVAL // 2)
                return live

            engines.load = load_warm

    return Warmed


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("kind", choices=("eddyline", "cold", "empty", "empty-jvm-key", "textbook"))
    parser.add_argument("spool")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--jobmanager")
    parser.add_argument("--set", action="append", default=[])
    args = parser.parse_args()
    settings = Settings.load(None, [*args.set, f"retrain.store={args.folder / 'models'}"])
    options, folder = schema(settings), flink_options.location(str(args.folder))
    sink, engine = FolderSink(folder, settings), Engine()
    engine.feed_many(workload.times(0, workload.WARM), workload.values(0, workload.WARM))
    engine.finish()

    values = flink_options.job_options(settings, "thread", f"{folder}/checkpoints", live=False)
    if args.kind == "textbook":
        values = {key: value for key, value in values.items() if not key.startswith("python.")}
    values |= mini_cluster.local_options(options.job.parallelism)
    if args.jobmanager:
        values |= {"execution.target": "remote", "rest.port": args.jobmanager.rpartition(":")[2]}
    ours = args.kind in ("eddyline", "cold")
    if not ours:
        jvm.SPARING = ()  # These options are chosen for our job, and slow the baselines.
    with jvm.jvm(args.folder / "flink.log"):
        configuration = flink_options.configuration(values | flink_options.passed_through(options))
        env = StreamExecutionEnvironment.get_execution_environment(configuration)
        env.configure(configuration)  # A new environment has made itself local, whatever the target.
        if ours:
            chain.Detect = Detect if args.kind == "cold" else warmed(engine.snapshot())
            source = FilesSource([], settings)
            source.spool, source.live, source.simulated = args.spool, True, True
            graph.build(env, source, sink, settings, str(args.folder))
        else:
            if args.kind == "empty-jvm-key":
                keyed = key_by_first_field(spool.spool_source(env, args.spool))
            else:
                # Python takes a line faster than a row, so these baselines get the file as lines.
                text = FileSource.for_record_stream_format(StreamFormat.text_line_format(), args.spool).build()
                lines = env.from_source(text, WatermarkStrategy.no_watermarks(), "Lines", Types.STRING())
                keyed = lines.key_by(lambda line: line.partition("\t")[0], Types.STRING())
            function = Textbook(engine.snapshot()) if args.kind == "textbook" else Empty()
            sink.write(keyed.process(function, Types.STRING()), "scores")
        env.execute(args.kind)


if __name__ == "__main__":
    main()
