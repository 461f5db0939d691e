"""Measures every table of each paper, and replaces it in that paper's page of the docs."""

import argparse
import subprocess
import sys

from benchmarks import ROOT

#: Each can also be run by itself, as `python -m benchmarks.papers.NAME [SECTION...]`.
PAPERS = ("burnaev", "pajurek", "karpova", "li", "cody")


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"any of {', '.join(PAPERS)}; default: all")
    chosen = parser.parse_args().papers or PAPERS
    if unknown := [name for name in chosen if name not in PAPERS]:
        parser.error(f"there is no paper {unknown[0]!r}; choose from {', '.join(PAPERS)}")
    for name in chosen:
        print(f"Running {name}", file=sys.stderr)
        if status := subprocess.call([sys.executable, "-m", f"benchmarks.papers.{name}"], cwd=ROOT):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
