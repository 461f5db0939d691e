import re
from importlib import import_module

import pytest

from benchmarks.papers.__main__ import PAPERS
from benchmarks.papers.harness import table
from benchmarks.sections import put


def test_a_section_is_replaced_in_its_place_and_the_others_stay(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("A\n<!-- one -->\nstale\n<!-- end -->\nB\n<!-- two -->\nkept\n<!-- end -->\n")
    put(page, "one", r"new \1")
    assert page.read_text() == "A\n<!-- one -->\nnew \\1\n<!-- end -->\nB\n<!-- two -->\nkept\n<!-- end -->\n"


@pytest.mark.parametrize("paper", PAPERS)
def test_a_papers_page_holds_every_table_that_is_measured(paper):
    module = import_module(f"benchmarks.papers.{paper}" + ".__main__" * (paper in ("pajurek", "cody")))
    filled = re.findall(r"<!-- (\w+) -->\n[|!]", module.PAGE.read_text("utf-8"))
    assert sorted(filled) == sorted(section.__name__ for section in module.SECTIONS)


def test_a_table_aligns_numbers_and_shows_what_is_missing():
    lines = table(["Name", "Score"], [["a|b", 1234.567], ["c", float("nan")]]).splitlines()
    assert lines[1:] == ["| --- | --: |", r"| a\|b | 1,234.57 |", "| c | – |"]
