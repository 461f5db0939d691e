"""The web application. Each view is a whole page at a link of its own, which the browser asks for again and again."""

import gzip
import hashlib
from collections.abc import Callable, Collection
from functools import cache, partial
from pathlib import Path
from typing import Any

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException, NotFound

from eddyline.config.settings import Settings
from eddyline.outputs.report.assets import CHART_SCRIPTS, asset, library, templates
from eddyline.version import __version__
from jobs.services.serve import events, health, monitoring
from jobs.services.serve.access import Access
from jobs.services.serve.feed import Feed
from jobs.services.serve.links import group_link, link
from jobs.services.serve.noting import dismiss, note
from jobs.services.serve.search import tag_query
from jobs.services.serve.views import Views
from state.workspace import Workspace

_HERE = Path(__file__).parent
_VIEWS = {"/": "overview", "/group": "group", "/series": "series", "/search": "search", "/health": "health"}
_HEADERS = {
    # Only the page's own scripts run, should any text ever get past the escaping. plotly.js needs the two unsafe ones.
    "Content-Security-Policy": "default-src 'none'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


def application(feed: Feed, settings: Callable[[], Settings], names: Collection[str], token: str | None) -> Flask:
    """`names` are the hosts by which it may be reached."""
    app, environment = Flask(__name__, static_folder=None), templates(_HERE / "templates")
    environment.globals |= {"link": link, "group_link": group_link, "tag_query": tag_query, "version": __version__}
    environment.globals |= {"output": str(feed.sink), "asset": _asset_link}

    def render(template: str, **values: Any) -> str:
        return environment.get_template(f"{template}.html").render(values, view=template, query=request.args)

    def page(view: str, error: HTTPException | None = None) -> Response:
        """The browser says which version it has, so a job that has written nothing new costs nothing."""
        finished = bool(feed.sink.folder and Workspace(feed.sink.folder).finished())
        version = f"{feed.version}-{finished}"
        if request.if_none_match.contains_weak(version):
            return Response(status=304)
        with feed.store.reading() as db:
            values: dict[str, Any] = (
                {"error": error} if error else getattr(Views(db, request.args.to_dict(), settings()), view)()
            )
            pulse, following = health.pulse(db), not finished and feed.troubles["scores"] == ""
            values["stalled_at"] = pulse.stalled_at(feed.heard) if pulse and following else None
            values |= {"open": events.count_open(db), "unread": events.unread_sources(db, 3)}
            text = render(view, pulse=pulse, finished=finished, troubles=feed.troubles, **values)
        answer = Response(text, error.code if error else 200, {"Cache-Control": "no-store"})
        answer.set_etag(version)
        return answer

    app.before_request(Access(names, token, lambda wrong: render("sign_in", wrong=wrong)))
    for path, view in _VIEWS.items():
        app.add_url_rule(path, view, partial(page, view))
    app.add_url_rule("/dismiss", "dismiss", partial(dismiss, feed), methods=["POST"])
    app.add_url_rule("/notes", "note", partial(note, feed, settings), methods=["POST"])
    monitoring.add_routes(app, feed)
    app.add_url_rule("/assets/<name>", "asset", _asset)
    for status in (400, 404):
        app.register_error_handler(
            status, lambda error: page("error", error) if request.endpoint in _VIEWS.values() else error
        )
    app.after_request(_guarded)
    return app


def _guarded(answer: Response) -> Response:
    answer.headers.update(_HEADERS)
    return answer


@cache
def _assets() -> dict[str, bytes]:
    own = {name: (_HERE / "assets" / name).read_text("utf-8") for name in ("live.css", "live.js")}
    return {
        "page.css": (asset("base.css") + own["live.css"]).encode(),
        "page.js": "\n".join([*map(asset, CHART_SCRIPTS), own["live.js"]]).encode(),
        "plotly.js": library().encode(),
    }


@cache
def _asset_link(name: str) -> str:
    """It changes with the content, so a browser can keep the file for ever."""
    return link(f"assets/{name}", v=hashlib.sha256(_assets()[name]).hexdigest()[:12])


@cache
def _compressed(name: str) -> bytes:
    return gzip.compress(_assets()[name], 4)


def _asset(name: str) -> Response:
    if name not in _assets():
        raise NotFound
    headers = {"Cache-Control": "max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    mimetype = "text/css" if name.endswith(".css") else "text/javascript"
    if request.accept_encodings["gzip"]:
        return Response(_compressed(name), 200, headers | {"Content-Encoding": "gzip"}, mimetype)
    return Response(_assets()[name], 200, headers, mimetype)
