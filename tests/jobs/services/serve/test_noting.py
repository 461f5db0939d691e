"""Severity on the page, its button, the notes of a pipeline, and who may write either."""

import subprocess
from itertools import permutations

import pytest
import requests
from msgspec.structs import replace
from playwright.sync_api import expect

from eddyline.inputs.notes import read_folder
from eddyline.records import Change
from jobs.cli import main
from jobs.services.serve import events
from jobs.services.serve.store import Store
from tests.browser import browser, watched  # noqa: F401
from tests.forwarding import group
from tests.labelled import HOSTILE
from tests.launch import wait_until
from tests.live_page import shown
from tests.report_rows import incident, minute, scores
from tests.servers import serving

OWN = {"X-Eddyline": "1"}


@pytest.fixture
def alerting(output):
    output.commit(*scores("a", [float(row % 7 + 30 * (row > 99)) for row in range(110)]), stream="scores")
    output.commit(incident("a", 100, 0.9, status="open"), stream="incidents")
    why = {"severity_reason": f"It is an outage {HOSTILE}.", "labels": {"host": "beef01", "team": HOSTILE}}
    output.commit(
        group("beef01", start=minute(100), series=["a"], incidents=["id100"], severity="critical", **why),
        group("beef02", start=minute(101), size=9, severity="warning"),
    )
    return output


def test_rows_of_a_group_replace_each_other_by_revision_in_whatever_order_they_come(tmp_path):
    store = Store(tmp_path)
    with store.writing() as db:
        for number, order in enumerate(permutations((1, 2, 3))):
            events.add_groups(db, [group(str(number), revision=each, weight=-each) for each in order])
            assert events.group(db, str(number)).revision == 3
        events.add_groups(db, [group("0", "closed"), group("0", revision=4)])
        assert events.group(db, "0").status == "closed"
    store.close()


@pytest.mark.slow
def test_writing_needs_the_token_and_the_pages_own_script(alerting):
    with shown(alerting.folder, token="sesame") as site, requests.Session() as visitor:
        url, form = f"{site.url}/dismiss", {"id": "beef01"}
        assert visitor.post(url, form, headers=OWN).status_code == 401
        visitor.post(site.url, {"token": "sesame"})
        for headers, status in (
            ({}, 403),
            (OWN | {"Sec-Fetch-Site": "same-site"}, 403),
            (OWN | {"Host": "rebound.example.org"}, 421),
        ):
            assert visitor.post(url, form, headers=headers).status_code == status
        assert visitor.get(url, params=form, headers=OWN).status_code == 405
        assert visitor.post(url, {"id": "unknown"}, headers=OWN).status_code == 404
        assert not (alerting.folder / "notes").exists()
        wait_until(lambda: visitor.post(url, form, headers=OWN).status_code == 204, seconds=30)
    assert [(note.series, note.incidents) for note in read_folder(alerting.folder / "notes")] == [(["a"], ["id100"])]


@pytest.mark.slow
def test_a_pipeline_notes_a_change_with_curl_under_the_same_guards(alerting):
    with shown(alerting.folder, token="sesame") as site:
        url, form, allowed = f"{site.url}/notes", {"what": "x"}, OWN | {"Authorization": "Bearer sesame"}
        assert requests.post(url, form, headers=OWN).status_code == 401
        assert requests.post(url, form, headers={"Authorization": "Bearer sesame"}).status_code == 403
        assert requests.post(url, form, headers=allowed | {"Sec-Fetch-Site": "cross-site"}).status_code == 403
        for wrong in ({"what": " "}, form | {"tags": "a=b"}, form | {"tag": "api"}, form | {"at": "soon"}, '{"a":1}'):
            assert requests.post(url, wrong, headers=allowed).status_code == 400
        assert not (alerting.folder / "notes").exists()
        fields = ("what=deploy é & v4", "tag=service=api", "tag=env=prod", "at=2026-01-01T00:00:00Z")
        flags = [*(f"-H{key}: {value}" for key, value in allowed.items())]
        flags += [part for field in fields for part in ("--data-urlencode", field)]
        subprocess.run(["curl", "--fail-with-body", "--noproxy", "*", *flags, url], check=True)
    tags = {"service": "api", "env": "prod"}
    assert list(read_folder(alerting.folder / "notes")) == [Change(1_767_225_600_000, "deploy é & v4", tags)]


@pytest.mark.slow
def test_the_button_dismisses_and_undoes_as_the_command_does_and_other_sites_cannot(browser, alerting):  # noqa: F811
    notes = alerting.folder / "notes"
    with shown(alerting.folder) as site:
        with watched(browser, lambda asked: asked.startswith(site.url), ["503"]) as page:
            page.goto(site.url)
            expect(page.locator("#open .mark")).to_have_text(["critical", "warning"])
            page.locator("#open li a").first.click()
            expect(page.locator(".severity")).to_contain_text(f"It is an outage {HOSTILE}.")
            expect(page.locator(".chip.label")).to_have_text([f"team={HOSTILE}"])
            expect(page.locator("#members li")).to_have_count(1)

            notes.write_text("in the folder's way")
            page.get_by_role("button", name="Dismiss").click()
            expect(page.locator(".dismissal [role=alert]")).to_contain_text("The note could not be written")
            notes.unlink()
            page.get_by_role("button", name="Dismiss").dblclick()
            expect(page.locator(".mark.dismissed")).to_be_visible()
            page.get_by_role("button", name="Undo").click()
            expect(page.locator(".mark.dismissed")).to_have_count(0)
            assert main(["dismiss", str(alerting.folder), "beef01"]) == 0
            expect(page.locator(".mark.dismissed")).to_be_visible()

        with serving(lambda _: (200, "another site")) as other, browser.new_page() as page:
            page.goto(f"http://{other}/")
            page.evaluate(
                """async (url) => {
                  const request = { method: "POST", body: new URLSearchParams({ id: "beef01", undo: true }) };
                  for (const mode of ["cors", "no-cors"])
                    await fetch(url, { ...request, mode, headers: { "X-Eddyline": "1" } }).catch(() => {});
                }""",
                f"{site.url}/dismiss",
            )
    pressed, undone, typed = read_folder(notes)
    assert undone.undo
    assert replace(pressed, time=0) == replace(typed, time=0)
