"""Prints the scores of some records, taken in batches by two instances whose cache holds one series."""

import json
import sys
from pathlib import Path

from pyflink.common import Types
from pyflink.datastream import StreamExecutionEnvironment

from eddyline import Settings
from jobs.runtime import flink_options, mini_cluster
from jobs.runtime.jvm import jvm
from operators import chain
from operators.detect import Role


def main(folder):
    settings = Settings({"detector": "z-score", "job.cache_mb": 0.001})
    options = flink_options.job_options(settings, "thread", f"file://{folder}/checkpoints", live=False)
    options |= mini_cluster.local_options(2) | {"parallelism.default": "2", "execution.checkpointing.interval": "100ms"}
    with jvm(folder / "flink.log"):
        env = StreamExecutionEnvironment.get_execution_environment(flink_options.configuration(options))
        records = env.from_collection(json.loads((folder / "records.json").read_text()), Types.STRING())
        streams = chain.score(chain.parse(records, settings), settings, Role(False, single_rows=True, batches=True))
        with streams.scores.execute_and_collect() as lines:
            (folder / "scores.json").write_text(json.dumps(list(lines)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
