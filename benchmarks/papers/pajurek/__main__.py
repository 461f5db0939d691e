"""Measures Pajurek's four detectors, and replaces the tables in docs/papers/pajurek.md."""

from benchmarks import ROOT, sections
from benchmarks.papers.pajurek import htm, refitted

PAGE = ROOT / "docs" / "papers" / "pajurek.md"
SECTIONS = (
    refitted.moving_average,
    refitted.lof,
    refitted.forest,
    refitted.forest_seeds,
    refitted.taxi_forest,
    htm.htm_subsets,
    htm.htm_nab,
    htm.htm_unseen,
)

if __name__ == "__main__":
    sections.main("benchmarks.papers.pajurek", __doc__, PAGE, SECTIONS)
