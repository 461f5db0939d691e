"""Names in any script come through every command under a locale that has only ASCII."""

import csv
import json

import pytest

from tests.launch import eddyline, sorted_outputs

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
ARGUMENTS = ("données", "--config", "réglages.toml", "--value-column", "Zähler", "--detector", "z-score")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds a backtest of a series that is named by its file, and of one that a rule keeps quiet."""
    folder = tmp_path_factory.mktemp("locale")
    (folder / "données").mkdir()
    rows = "".join(f"{1_700_000_000 + 60 * step},{500 if step == 250 else step % 7}\n" for step in range(300))
    for name in ("温度", "tür"):
        (folder / "données" / f"{name}.csv").write_text(f"time,Zähler\n{rows}", "utf-8")
    (folder / "réglages.toml").write_text('[[series]]\nmatch = "tü*"\ndirection = "down"\n', "utf-8")
    (folder / "said").write_text(eddyline("backtest", *ARGUMENTS, "-o", "résultat", cwd=folder, env=ASCII), "utf-8")
    return folder


@pytest.mark.slow
def test_backtest_keeps_the_names_of_files_columns_and_rules(folder):
    assert "温度  spike" in (folder / "said").read_text("utf-8")
    assert {json.loads(row)["series"] for row in sorted_outputs(folder / "résultat")["incidents"]} == {"温度"}


@pytest.mark.flink
def test_run_gives_the_same(folder):
    assert "温度" in eddyline("run", *ARGUMENTS, "-o", "läuft", cwd=folder, env=ASCII)
    assert sorted_outputs(folder / "läuft") == sorted_outputs(folder / "résultat")


@pytest.mark.slow
def test_export_report_and_tail_keep_them(folder):
    eddyline("export", "résultat", "--output", "tábla", cwd=folder, env=ASCII)
    with (folder / "tábla" / "scores.csv").open(encoding="utf-8-sig") as table:
        assert {row["series"] for row in csv.DictReader(table)} == {"温度", "tür"}
    (folder / "résultat" / "report.html").unlink()
    assert "résultat" in eddyline("report", "résultat", cwd=folder, env=ASCII)
    assert "温度" in (folder / "résultat" / "report.html").read_text("utf-8")
    assert "温度" in eddyline("tail", "résultat", "--bounded", cwd=folder, env=ASCII)


def test_a_terminal_that_lacks_a_character_gets_an_escape(folder):
    assert r"\u6e29\u5ea6" in eddyline("tail", "résultat", "--bounded", cwd=folder, env={"PYTHONIOENCODING": "ascii"})
