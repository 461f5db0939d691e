from contextlib import nullcontext

import pytest

from eddyline import Settings
from eddyline.inputs.dataset import open_dataset
from jobs.connectors.kafka import clients, connector, preview
from jobs.connectors.source_and_sink import Ends

B, A, OUT = "kafka://127.0.0.1/b", "kafka://127.0.0.1/a", "kafka://127.0.0.1/out"


@pytest.fixture
def fingerprint(tmp_path, monkeypatch):
    """That of `in.csv`. In place of a broker, the topics `a` and `b` have the ids 2 and 1."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(clients, "admin", lambda address, kafka: nullcontext())
    monkeypatch.setattr(clients, "topic_id", lambda client, address: {"a": "2", "b": "1"}[address.topic])
    monkeypatch.setattr(clients, "create_topics", lambda client, topics: None)
    monkeypatch.setattr(clients, "may_read", lambda client, address: True)
    monkeypatch.setattr(preview, "preview", lambda address, settings: None)
    monkeypatch.setattr(connector, "connector_jars", lambda *_, **__: [])
    (tmp_path / "in.csv").write_text("timestamp,value\n1700000000,1\n")
    with open_dataset(["in.csv"], Settings()) as dataset:
        return dataset.fingerprint


@pytest.mark.parametrize(
    ("inputs", "output", "bounded", "stored"),
    [
        (["in.csv"], "out", False, "FILES"),
        (["in.csv"], OUT, False, "FILES bounded to:out"),
        ([B, A], "out", False, "a b 1 2 live to:"),
        ([A], OUT, True, "a 2 bounded to:out"),
        ([A, "in.csv", B], OUT, False, "FILES a b 1 2 live to:out"),
    ],
)
def test_the_identity_is_the_one_that_folders_of_the_first_release_hold(fingerprint, inputs, output, bounded, stored):
    ends = Ends(inputs, output, Settings({"kafka.bounded": bounded}))
    with ends.opened():
        assert ends.identity() == stored.replace("FILES", fingerprint)


@pytest.mark.parametrize(("inputs", "history"), [(["in.csv"], False), ([A], False), ([A, "in.csv"], True)])
def test_files_are_history_only_beside_another_source(fingerprint, inputs, history):
    ends, spools = Ends(inputs, "out", Settings()), []

    def stage(write):
        write(spool := ends.sink.folder.with_name("spool.tsv"))
        spools.append(spool.read_text())

    with ends.opened():
        ends.source.stage(stage)
    assert ends.source.has_history == history
    assert [spool.partition("\t")[2][0] == "h" for spool in spools] == [history] * ("in.csv" in inputs)
