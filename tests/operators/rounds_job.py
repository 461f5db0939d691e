"""Notes each call that Batch makes into a slow function, whose rows are numbered by their event times."""

import json
import sys
import time
from pathlib import Path

from pyflink.common import Row, Types
from pyflink.datastream import KeyedProcessFunction, StreamExecutionEnvironment

from eddyline import Settings
from jobs.runtime import flink_options, mini_cluster
from jobs.runtime.jvm import jvm
from operators import batching, internals, wire

SERIES, ROWS = 200, 60_000


class Slow(KeyedProcessFunction):
    def process_element(self, batch, ctx):
        time.sleep(0.03)
        blocks = [block.split(wire.BEFORE_PAYLOAD) for block in batch.split(wire.BEFORE_SERIES)[1:]]
        numbers = {series: list(map(int, payloads)) for series, *payloads in blocks}
        yield json.dumps([ctx.timer_service().current_watermark(), numbers])


def main(folder):
    options = flink_options.job_options(Settings(), "thread", f"file://{folder}/checkpoints", live=False)
    options |= mini_cluster.local_options(1) | {"pipeline.auto-watermark-interval": "5ms"}
    # A checkpoint would empty the batch, and so cut the rounds short.
    del options["execution.checkpointing.interval"]
    with jvm(folder / "flink.log"):
        env = StreamExecutionEnvironment.get_execution_environment(flink_options.configuration(options))
        pairs = [(Row(str(number % SERIES), f"{number:0100}"), number) for number in range(ROWS)]
        rows = internals.stamped(env.from_collection(pairs, Types.TUPLE([wire.TYPE, Types.LONG()])), wire.TYPE, "time")
        calls = batching.batched(internals.key_by_first_field(rows), "batch").process(Slow(), Types.STRING())
        with calls.execute_and_collect() as lines:
            (folder / "calls.json").write_text(json.dumps(list(map(json.loads, lines))))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
