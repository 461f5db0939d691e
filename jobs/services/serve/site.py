"""Puts the store, the feed, the application and the server together."""

import logging
import socket
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from eddyline.config.settings import Settings
from jobs.connectors import registry
from jobs.connectors.address import expand
from jobs.services.serve.app import application
from jobs.services.serve.feed import Feed
from jobs.services.serve.store import Store
from jobs.services.server import Listener, serving
from state.workspace import Workspace

log = logging.getLogger("eddyline")

#: The only body that the page takes is a token, a group's id or a note.
_LONGEST_BODY = 1 << 14


@contextmanager
def running(
    output: str, settings: Callable[[], Settings], home: Path, listener: Listener, url: str | None = None
) -> Iterator[str]:
    """Gives the address at which people reach the page, which is `url` if there is one. The store goes under `home`."""
    token = listener.token and expand(listener.token)
    # A job's own `kafka.bounded` is about its input.
    sink = registry.sink(output, settings().updated({"kafka.bounded": False}))
    everywhere = listener.host in ("0.0.0.0", "::")
    host = socket.gethostname() if everywhere else listener.host
    if not (token or listener.host.startswith("127.") or listener.host in ("localhost", "::1")):
        log.warning("The live page has no token, so anybody who can reach %s can read it and dismiss groups.", host)
    with closing(Store(Workspace(home).root / "serve")) as store:
        feed = Feed(sink, store)
        app = application(feed, settings, [host, urlsplit(url or "").hostname or host], token)
        app.config["MAX_CONTENT_LENGTH"] = _LONGEST_BODY
        with serving(app, listener, _LONGEST_BODY) as bound, feed.running():
            parts = urlsplit(bound)
            yield url or (f"{parts.scheme}://{host}:{parts.port}" if everywhere else bound)
