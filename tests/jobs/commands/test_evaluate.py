import csv
import json
import os
import subprocess
import sys
import termios

import pytest

from eddyline import Engine
from eddyline.evaluation.scorecard import METRICS
from jobs.cli import main
from tests.labelled import HOSTILE, spiky, stamp, write_jsonl, write_nab
from tests.launch import COMMAND


def evaluate(capsys, *arguments):
    assert main(["evaluate", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.fixture
def labelled(tmp_path):
    """Of three anomalies, two stand out. One spike has no label."""
    plain, unfair = spiky(f"{HOSTILE}\x1b[2J\x9b", spikes=(400,)), spiky("b", spikes=(600,), seed=1)
    unfair.values[300], unfair.labels[800] = 15, 1
    return write_jsonl(tmp_path / "data.jsonl", [plain, unfair])


def test_json_gives_the_figures_that_the_labels_imply(labelled, capsys):
    result = evaluate(capsys, labelled, "--detector", "z-score", "--batch", 500)
    (detector,) = result["detectors"]
    assert (result["series"], result["points"], result["anomalies"]) == (2, 2000, 3)
    assert set(detector["metrics"]) == set(METRICS)
    expected = {"found": 2, "missed": 1, "false_alerts": 1, "event_f1": 2 / 3, "delay": 0, "f1": 2 / 3, "fpr": 1 / 1997}
    expected |= {"basic_nab": 0.75, "nab_standard": 100 * (4 - 0.11) / 6, "nab_best_standard": 100 * 4 / 6}
    assert {name: detector["metrics"][name] for name in expected} == pytest.approx(expected)
    assert detector["metrics"]["top_1"] is None
    assert detector["batches"] == {"start": [0, 500], "f1": [2 / 3, 2 / 3], "hamming": [0.001, 0.001]}
    assert [series["metrics"]["top_1"] for series in detector["series"]] == [1, None]


@pytest.mark.slow
def test_detectors_are_compared_alike_in_one_process_and_in_two(labelled, capsys):
    result = evaluate(capsys, labelled, "--detector", "z-score,mad")
    assert [detector["name"] for detector in result["detectors"]] == ["z-score", "mad"]
    assert [(test["first"], test["second"]) for test in result["wilcoxon"]] == [("z-score", "mad")] * 3
    assert evaluate(capsys, labelled, "--detector", "z-score", "--detector", "mad", "--parallelism", 2) == result


@pytest.mark.slow
def test_a_terminal_gets_a_bar_that_fills_and_leaves_the_json_alone(labelled):
    screen, terminal = os.openpty()
    with os.fdopen(screen, "rb", buffering=0) as shown, os.fdopen(terminal, "wb") as stderr:
        termios.tcsetwinsize(stderr, (24, 80))
        command = [COMMAND, "evaluate", labelled, "--detector=z-score", "--json"]
        printed = subprocess.check_output(command, stderr=stderr, env=os.environ | {"TQDM_MININTERVAL": "0"})
        os.set_blocking(screen, False)
        bar = shown.read(4096) or b""
    assert b" 50%|" in bar
    assert b"100%|" in bar
    assert json.loads(printed)["points"] == 2000


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_hostile_name_cannot_act_on_the_terminal(labelled, capsys, flags):
    assert main(["evaluate", labelled, "--detector", "z-score", *flags]) == 0
    out, err = capsys.readouterr()
    assert ("event_f1" if flags else "Event F1") in out
    assert (out + err).replace("\n", "").isprintable()


def test_nab_results_have_each_input_row_in_file_order(tmp_path, capsys):
    minutes = [*range(300), *range(290, 490)]
    values = [f"{value:.3f}" for value in spiky(size=500, spikes=(400,)).values[:, 0]]
    values[350] = ""
    root = write_nab(tmp_path / "nab", {"real/cpu.csv": (minutes, values, [(390, 410)])})
    result = evaluate(capsys, root, "--detector", "z-score", "--output", tmp_path / "out")
    with (tmp_path / "out" / "real" / "z-score_cpu.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == ["timestamp", "value", "anomaly_score"]
    assert [row[:2] for row in rows] == [[stamp(minute), value] for minute, value in zip(minutes, values, strict=True)]
    engine = Engine("cpu", {"detector": "z-score"})
    for row in sorted(range(500), key=minutes.__getitem__):
        (point,) = engine.feed(minutes[row], float(values[row] or "nan")).scores
        assert float(rows[row][2]) == (point.score or 0)
    assert result["detectors"][0]["metrics"]["nab_standard"] == pytest.approx(100)
    assert json.loads((tmp_path / "out" / "evaluation.json").read_text()) == result


def test_data_without_an_anomaly_still_counts_false_alerts(tmp_path, capsys):
    series = spiky()
    series.labels[:] = 0
    data = write_jsonl(tmp_path / "data.jsonl", [series])
    metrics = evaluate(capsys, data, "--detector", "z-score", "--output", tmp_path / "out")["detectors"][0]["metrics"]
    assert (metrics["false_alerts"], metrics["recall"], metrics["nab_standard"]) == (2, None, None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--detector", "mad,z-scor"], "Did you mean 'z-score'"), (["--output", __file__], "is a file")],
)
def test_bad_flags_exit_with_2_and_print_no_result(labelled, capsys, flags, message):
    assert main(["evaluate", labelled, "--json", *flags]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err


@pytest.mark.slow
def test_features_tell_folders_apart_and_name_what_goes_with_accuracy(tmp_path, capsys):
    for folder in ("calm", "wild"):
        (tmp_path / folder).mkdir()
        corpus = [spiky(f"{folder}{seed}{HOSTILE}", spikes=(400,), seed=seed).head(450) for seed in range(5)]
        for series in corpus if folder == "wild" else ():
            series.values[:] = series.values.cumsum(axis=0)
        write_jsonl(tmp_path / folder / "data.jsonl", corpus)
    arguments = [tmp_path / "calm", tmp_path / "wild", "--detector", "z-score", "--features", "-o", tmp_path / "out"]
    assert main(["evaluate", *map(str, arguments)]) == 0
    assert "Distances between data sets" in capsys.readouterr().out
    found = json.loads((tmp_path / "out" / "evaluation.json").read_text())["features"]
    assert [(series["data_set"], len(series["features"])) for series in found["series"]] == [
        (folder, 64) for folder in ("calm", "wild") for _ in range(5)
    ]
    (pair,) = found["distances"]
    assert pair["differing"] > 20
    (memory,) = (one for one in found["correlations"] if one["feature"] == "x_acf1")
    assert memory["pearson"] < -0.9
    page = (tmp_path / "out" / "report.html").read_text()
    assert "The features of each series" in page and HOSTILE not in page


def test_features_say_what_to_install(labelled, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "pycatch22", None)
    assert main(["evaluate", str(labelled), "--features"]) == 2
    assert "eddyline[features]" in capsys.readouterr().err
