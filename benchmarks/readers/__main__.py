"""Measures every reader on 10 MB and on 100 MB, and writes the tables of docs/inputs.md."""

from benchmarks import ROOT, sections
from benchmarks.readers.scaling import exports, general, workbooks

sections.main("benchmarks.readers", __doc__, ROOT / "docs" / "inputs.md", [general, workbooks, exports])
