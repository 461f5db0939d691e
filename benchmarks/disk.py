"""The bytes on disk for each point of a live folder, before and after compaction, with the default detector."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.sections import FIGURES, put
from benchmarks.speed import workload
from eddyline import Engine
from eddyline.arrays import Floats
from eddyline.config.schema import OutputSettings
from eddyline.outputs import streams
from jobs.connectors.files.compaction import compact

#: The points of each series that are left out, since those of a warm-up have no scores, and those that are written.
WARM, KEPT = 600, 100


def sizes(values: Floats) -> str:
    """Each step is one commit, whose series come in any order."""
    times, random = workload.times(0, WARM + KEPT), np.random.default_rng(0)
    series = [Engine(workload.name(n)).feed_many(times, column).scores[WARM:] for n, column in enumerate(values.T)]
    with tempfile.TemporaryDirectory() as name:
        folder, points = Path(name), KEPT * len(series)
        (folder / "scores").mkdir()
        for step in range(KEPT):
            rows = [series[n][step] for n in random.permutation(len(series))]
            (folder / "scores" / f"part-{step}.jsonl").write_bytes(streams.encode_lines(rows))
        before, began = streams.size(folder, "scores"), time.process_time()
        list(compact(folder, OutputSettings(), int(time.time() + 2 * 86_400) * 1000))
        spent, after = time.process_time() - began, sum(f.stat().st_size for f in folder.rglob("*") if f.is_file())
        assert streams.count(folder, "scores") == points
    return f"{before / points:.0f} | {after / points:.1f} | {1e6 * spent / points:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2000)
    count, random = parser.parse_args().series, np.random.default_rng(1)
    rounded = workload.values(0, WARM + KEPT, count, seed=1)
    exact = (rounded + random.random(rounded.shape)) * 10 ** random.uniform(-3, 8, count)
    lines = [
        f"| Bytes for each point of {count:,} series | As committed | Compacted | Processor time for that, µs |",
        "| --- | --: | --: | --: |",
        f"| Values with two decimals | {sizes(rounded)} |",
        f"| Values with all digits, of very different sizes | {sizes(exact)} |",
    ]
    put(FIGURES, "disk", "\n".join(lines))


if __name__ == "__main__":
    main()
