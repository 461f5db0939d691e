"""A group's changes, as each kind of receiver gets them."""

import pytest

from eddyline.records import ListedChange
from jobs.cli import main
from tests.forwarding import group, hooked
from tests.servers import Alertmanager

CHANGES = [ListedChange(1_767_225_600_000, "deploy <!channel>"), ListedChange(0, "its pods were replaced")]
LINES = ["2026-01-01 00:00:00 UTC: deploy <!channel>", "1970-01-01 00:00:00 UTC: its pods were replaced"]


@pytest.mark.slow
def test_every_receiver_gets_the_changes_and_none_a_minor_row(output, hook, tmp_path):
    fields = {"severity": "critical", "changes": CHANGES}
    output.commit(group("g", **fields), group("g", "updated", minor=True, size=2, **fields))
    with hooked() as slack, hooked() as pager, hooked() as apprise, Alertmanager(tmp_path / "a") as manager:
        receivers = [hook.url, f"slack+{slack.url}", f"pagerduty+http://{'k' * 32}@{pager.host}", manager.address]
        receivers.append(f"apprise:json://{apprise.host}")
        assert main(["forward", str(output.folder), "--bounded", *(f"--to={each}" for each in receivers)]) == 0
        (alert,) = manager.alerts()
    assert [len(each.taken) for each in (hook, slack, pager, apprise)] == [1] * 4
    assert alert["annotations"]["changes"].splitlines() == LINES
    assert hook.taken[0]["group"]["changes"][1] == {"time": 0, "what": "its pods were replaced"}
    assert "\nChange at 2026-01-01 00:00:00 UTC: deploy &lt;!channel&gt;\n" in slack.taken[0]["text"]
    assert pager.taken[0]["payload"]["custom_details"]["changes"] == LINES
    assert f"Change at {LINES[1]}" in apprise.taken[0]["message"]
