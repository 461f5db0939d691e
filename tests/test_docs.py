import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from docs.generate import pages
from eddyline import Settings
from eddyline.checks import check_detector
from eddyline.config import registry
from tests.launch import eddyline

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)


def test_the_reference_pages_are_current():
    for name, text in pages().items():
        assert (ROOT / "docs" / name).read_text() == text, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_example_settings_are_valid():
    table = tomllib.loads(blocks("settings.md", "toml")[0])
    assert len(Settings(table).to_dict()["series"]) == 3


def test_the_python_examples_work(monkeypatch):
    scope = {}
    for block in blocks("python.md", "python"):
        exec(block, scope)
    assert scope["result"].incidents
    load = registry.load
    monkeypatch.setattr(registry, "load", lambda kind, name: scope["Step"] if name == "step" else load(kind, name))
    check_detector("step")


@pytest.mark.slow
def test_the_walk_throughs_rule_leaves_only_the_two_real_incidents(tmp_path):
    (tmp_path / "metrics.csv").write_bytes(subprocess.check_output([sys.executable, ROOT / "examples" / "metrics.py"]))
    (tmp_path / "settings.toml").write_text(blocks("walk-through.md", "toml")[0])
    days = []
    for command in re.findall(r"^eddyline (backtest .*)", "".join(blocks("walk-through.md", "sh")), re.MULTILINE):
        printed = eddyline(*command.split(), cwd=tmp_path)
        days.append(set(re.findall(r"^ +2026-03-(\d\d) ", printed, re.MULTILINE)))
    assert days[0] > days[1] == {"11", "14"}
