"""The one HTTP client: signing in, proxies, limits, and messages that hold no secret."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from ipaddress import ip_address
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from eddyline.config.kafka import VARIABLE
from eddyline.config.sign_in import SignIn
from eddyline.errors import InputError
from eddyline.version import __version__
from jobs.connectors.address import Address, expand, root_cause

if TYPE_CHECKING:
    from requests import PreparedRequest

_SECONDS_TO_CONNECT = 5
_AMAZON = re.compile(r"aps-workspaces(?:-fips)?\.([a-z0-9-]+)\.(?:amazonaws\.com|api\.aws)")


class NoReplyError(InputError):
    """The request got no reply. The message is the bare cause, such as "Connection refused"."""


class TlsError(NoReplyError):
    """The server is not trusted, or speaks no TLS."""


class SlowReplyError(NoReplyError):
    """The server took the request, and did not answer in time."""


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes
    #: Whether the body went on beyond the limit.
    cut: bool
    #: The seconds for which the server asks to be left alone.
    retry_after: int

    @property
    def text(self) -> str:
        """The beginning of the body, for a message. It may quote a secret, so pass it through `Client.redact`."""
        return self.body[:2000].decode(errors="replace").strip()


class Client:
    """Keeps a connection to one server. `timeout` is in seconds. Loopback, and a `direct` server, get no proxy."""

    def __init__(
        self, address: Address, sign_in: SignIn | None = None, timeout: float = 30, direct: bool = False
    ) -> None:
        import requests  # It takes a tenth of a second, which `--help` must not.

        self.address, self.sign_in, self.timeout = address, sign_in or SignIn(), timeout
        host = urlsplit(address.url()).hostname or ""
        self._proxies = dict.fromkeys(("http", "https", "all"), "") if direct or _is_loopback(host) else {}
        headers = {name: str(value) for name, value in self.sign_in.headers.items()}
        spelled = " ".join([*headers.values(), self.sign_in.token or ""])
        self._secrets = [os.environ.get(name, "").strip() for name in VARIABLE.findall(spelled)]
        self._token = _header("Authorization", expand(self.sign_in.token or ""))
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"eddyline/{__version__}"
        if _is_loopback(host):  # Packing a reply costs Prometheus three times as much as making it.
            self._session.headers["Accept-Encoding"] = "identity"
        self._session.headers.update({name: _header(name, expand(value)) for name, value in headers.items()})
        self._session.auth = self._sign  # Even if there is nothing to sign with, or ~/.netrc would have a say.

        self._region = self.sign_in.aws_region
        ways = [address.credentials(), self._token, self.sign_in.token_file, self._region]
        given = sum(map(bool, ways)) + ("Authorization" in self._session.headers)
        if given > 1:
            raise InputError("Give either a user in the address, a token, a token_file or an aws_region, and not two.")
        if not given and (amazon := _AMAZON.match(host)):
            self._region = amazon[1]
        for setting, file in (("ca", self.sign_in.ca), ("token_file", self.sign_in.token_file)):
            if file and not Path(file).exists():
                raise InputError(f"Setting {setting} for {address}: there is no file {file}.")

    def request(
        self,
        method: str,
        path: str = "",
        body: bytes | dict[str, str] | None = None,
        *,
        query: dict[str, str] | None = None,
        headers: dict[str, str] | None = None,
        limit: int = 256 << 20,
    ) -> Reply:
        """The reply, whatever its status, with at most `limit` bytes. A dict is sent as a form."""
        import requests

        try:
            with self._session.request(
                method,
                self.address.url(path),
                params=query,
                data=body,
                headers=headers,
                timeout=(min(self.timeout, _SECONDS_TO_CONNECT), self.timeout),
                verify=self.sign_in.ca or True,
                proxies=dict(self._proxies),
                stream=True,
                allow_redirects=False,  # A redirect would turn the request into a GET, or take it to another host.
            ) as response:
                content = bytearray()
                for block in response.iter_content(min(limit + 1, 1 << 20)):
                    content += block
                    if len(content) > limit:
                        break
        except (OSError, ValueError) as error:
            kinds: dict[type, type] = {requests.exceptions.SSLError: TlsError, requests.ReadTimeout: SlowReplyError}
            cause = root_cause(error)  # Only the system's own words are safe: a library's may quote the URL.
            said = getattr(cause, "strerror", None) or type(cause).__name__
            raise kinds.get(type(error), NoReplyError)(self.redact(said)) from None
        wait = response.headers.get("Retry-After", "")
        cut = len(content) > limit
        del content[limit:]
        return Reply(response.status_code, bytes(content), cut, int(wait) if wait.isdecimal() else 0)

    def redact(self, text: str) -> str:
        """A server's words, without any secret that it was sent."""
        for secret in filter(None, [self._token, *self._secrets]):
            text = text.replace(secret, "***")
        return self.address.redact(text)

    def close(self) -> None:
        self._session.close()

    def _sign(self, request: "PreparedRequest") -> "PreparedRequest":
        from requests.auth import HTTPBasicAuth

        if self.sign_in.token_file:
            try:
                self._token = _header("Authorization", Path(self.sign_in.token_file).read_text("utf-8-sig"))
            except (OSError, ValueError, InputError):
                raise NoReplyError(f"the file {self.sign_in.token_file} holds no token that can be read") from None
        if self._token:
            request.headers["Authorization"] = f"Bearer {self._token}"
        elif credentials := self.address.credentials():
            HTTPBasicAuth(credentials[0].encode(), credentials[1].encode())(request)
        elif self._region:
            request.headers.update(self._aws_headers(request))
        return request

    def _aws_headers(self, request: "PreparedRequest") -> dict[str, str]:
        from botocore.auth import SigV4Auth
        from botocore.awsrequest import AWSRequest
        from botocore.exceptions import BotoCoreError, ClientError

        signed = AWSRequest(request.method, request.url, data=request.body)
        try:
            credentials = _aws_session().get_credentials()
            SigV4Auth(credentials and credentials.get_frozen_credentials(), "aps", self._region).add_auth(signed)
        except (BotoCoreError, ClientError) as error:
            raise NoReplyError(f"there are no AWS credentials to sign with: {error}") from None
        return dict(signed.headers)


@cache
def _aws_session() -> Any:
    """One for the process, since it keeps temporary credentials until they must be renewed."""
    import botocore.session

    return botocore.session.Session()


def _header(name: str, value: str) -> str:
    if not (re.fullmatch(r"[\w-]+", name, re.ASCII) and re.fullmatch(r"[ -~]*", value.strip())):
        raise InputError(f"The header {name!r} holds a line break, or a character that HTTP does not allow.")
    return value.strip()


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.rstrip(".").rpartition(".")[2] == "localhost"
