"""Measures speed and scale, prints the figures, and writes docs/reference/speed.md."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from benchmarks import ROOT
from benchmarks.speed import commands, engine, kafka, latency, live, page, replay

PARTS = {
    "engine": engine.measure,
    "live": live.measure,
    "whole": replay.measure_whole,
    "first": replay.measure_first,
    "replay": replay.measure,
    "length": replay.measure_length,
    "cluster": live.measure_cluster,
    "latency": latency.measure,
    "kafka": kafka.measure,
    "commands": commands.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--keep", type=Path, metavar="FILE", help="collect the parts' figures in this JSON file")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    done = json.loads(args.keep.read_text()) if args.keep and args.keep.exists() else {}
    with tempfile.TemporaryDirectory(prefix="eddyline-speed-") as folder:
        for name in args.parts or [name for name in PARTS if name not in done]:
            done[name] = PARTS[name](Path(folder))
            print(name, {key: float(f"{value:.4g}") for key, value in done[name].items()}, file=sys.stderr)
            if args.keep:
                args.keep.write_text(json.dumps(done, indent=1))
    if set(done) == set(PARTS):
        figures = {key: value for part in done.values() for key, value in part.items()}
        (ROOT / "docs" / "reference" / "speed.md").write_text(page.render(figures))
        print(page.ratios(figures))


if __name__ == "__main__":
    main()
