"""Who may see the page, and write through it."""

import hashlib
import hmac
import ipaddress
from collections.abc import Callable, Collection
from urllib.parse import urlsplit

from flask import Response, request

from jobs.services.server import bears

#: The endpoints that write.
_WRITING = ("dismiss", "note")

_MONTH = 30 * 86_400


class Access:
    """Call it before each request. It gives the answer to one that must go no further."""

    def __init__(self, names: Collection[str], token: str | None, sign_in: Callable[[bool], str]) -> None:
        """`names` are the hosts by which the page is reached. `sign_in` draws the form, after a wrong token or not."""
        self.names, self.token, self.sign_in = {"localhost", *(name.lower() for name in names)}, token, sign_in

    def __call__(self) -> Response | None:
        if not self._known(request.headers.get("Host", "")):
            text = "The page is not served under this name. Use its IP address, or name it with --page-url.\n"
            return Response(text, 421, mimetype="text/plain")
        writes = request.endpoint in _WRITING
        if writes and not _from_own_page():
            text = "No other site may do this. A program must send the header `X-Eddyline: 1`.\n"
            return Response(text, 403, mimetype="text/plain")
        if not self.token or request.endpoint == "asset" or bears(request.headers.get("Authorization", ""), self.token):
            return None
        # The browser keeps a digest and not the token. Its name lets pages with other tokens share a host.
        digest = hmac.new(self.token.encode(), b"eddyline page", hashlib.sha256).hexdigest()
        cookie = f"eddyline-{request.host.rpartition(':')[2] if ':' in request.host.rpartition(']')[2] else 'page'}"
        signing_in = request.method == "POST" and not writes
        if not signing_in and hmac.compare_digest(request.cookies.get(cookie, "").encode(), digest.encode()):
            return None
        if signing_in and hmac.compare_digest(request.form.get("token", "").strip().encode(), self.token.encode()):
            # Relative, so the browser stays at the view that was asked for, under any prefix.
            asked = urlsplit(request.url)
            answer = Response(status=303, headers={"Location": f"./{asked.path.rpartition('/')[2]}?{asked.query}"})
            secure = request.is_secure or request.headers.get("X-Forwarded-Proto") == "https"
            answer.set_cookie(cookie, digest, _MONTH, secure=secure, httponly=True, samesite="Lax")
            return answer
        if writes:
            text = "This needs the page's token, in the header `Authorization: Bearer TOKEN`.\n"
            return Response(text, 401, {"WWW-Authenticate": "Bearer"}, "text/plain")
        return Response(self.sign_in(signing_in), 401, {"WWW-Authenticate": "Bearer"})

    def _known(self, header: str) -> bool:
        """Another site could point a name of its own at this machine, and read the page. It cannot with an address."""
        try:
            host = urlsplit(f"//{header}").hostname or ""
            return host.removesuffix(".") in self.names or bool(ipaddress.ip_address(host))
        except ValueError:
            return False


def _from_own_page() -> bool:
    """No form can set a header, and another site's script only after a preflight, which is refused.

    `Origin` would not do, since a proxy may change the `Host` that it must be compared with.
    """
    return "X-Eddyline" in request.headers and request.headers.get("Sec-Fetch-Site", "same-origin") == "same-origin"
