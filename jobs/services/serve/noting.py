"""The two requests that write notes: the page's button, and a deploy pipeline's word of a change."""

import time
from collections.abc import Callable, Sequence

from flask import Response, request

from eddyline.config.settings import Settings
from eddyline.errors import EddylineError, InputError
from eddyline.inputs.notes import Note, change, dismissals
from jobs.services.serve import events
from jobs.services.serve.feed import Feed


def dismiss(feed: Feed) -> Response:
    """Takes the group's `id`, and `undo`. Any answer with a text is a refusal, which the page shows."""
    with feed.store.reading() as db:
        if not (group := events.group(db, request.form.get("id", ""))):
            return _refusal(404, "The outputs hold no such group.")
        members, last = events.series_of_members(db, group.id), events.last_noted(db, group.id)
    if len(set(members.values())) < group.size and not (feed.troubles["incidents"] == feed.troubles["groups"] == ""):
        return _refusal(409, "The page has not read all of this group yet. Try again in a moment.")
    # The last note may come from a machine whose clock is ahead.
    notes = dismissals(group, members, max(int(time.time() * 1000), last + 1), request.form.get("undo") == "true")
    return _write(feed, notes)


def note(feed: Feed, settings: Callable[[], Settings]) -> Response:
    """Takes a form with `what`, and perhaps `at` and any number of `tag`, as `eddyline note` does."""
    form = request.form
    # A field that is passed over would make the note concern every series. An & in the text also ends up here.
    if request.args or "what" not in form or form.keys() - {"what", "tag", "at"}:
        return _refusal(400, "Send a form with what, and perhaps tag and at, as curl --data-urlencode does.\n")
    try:
        return _write(feed, [change(form["what"], form.getlist("tag"), form.get("at"), settings())])
    except InputError as error:
        return _refusal(400, f"{error}\n")


def _write(feed: Feed, notes: Sequence[Note]) -> Response:
    try:
        feed.add_notes(notes)
    except (EddylineError, OSError) as error:
        return _refusal(503, f"The note could not be written. {error}")
    return Response(status=204)


def _refusal(status: int, text: str) -> Response:
    return Response(text, status, mimetype="text/plain")
