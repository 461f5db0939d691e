"""The address of a database, such as `postgresql://me:${env:PASSWORD}@host/shop`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

from eddyline.config.kafka import VARIABLE
from eddyline.errors import InputError
from jobs.connectors.address import expand

if TYPE_CHECKING:
    from sqlalchemy import URL

#: The password reaches to the last `@`, so that none of it is shown whatever it holds. A port is no password.
_PARTS = re.compile(
    r"(?P<scheme>[^:]+)://(?:(?P<user>(?:\$\{env:\w+\}|[^:/?])*+)(?::(?!\d+[/?])(?P<password>.*))?@|(?P<name>[^:/?]*)@)?"
    r"(?P<place>[^?]*)(?P<options>.*)",
    re.DOTALL,
)
_SECRET_OPTION = re.compile(r"(?i)(?:pass\w*|pwd|secret\w*|token|key)=([^&;]+)")
#: Hosts of PostgreSQL often give the first spelling, which SQLAlchemy refuses.
_SCHEMES = {"postgres": "postgresql"}


class DatabaseAddress:
    """An address as it was typed. Variables are read at each use, so a job stores their names and not their values.

    >>> print(DatabaseAddress("postgresql://me:se?cr@t@example.org:5432/shop?sslmode=require"))
    postgresql://example.org:5432/shop
    """

    def __init__(self, text: str) -> None:
        self._text = text
        #: The workers have other working folders.
        self._folder = Path.cwd()
        parts = _parts(text)
        if "@" in parts["place"] and not parts["place"].startswith("/"):
            raise InputError("In the address of a database, write the password as ${env:NAME}, or percent-encode it.")
        self._shown = f"{parts['scheme'].lower()}://{parts['place']}"

    def __str__(self) -> str:
        return self._shown

    def refuse_password(self) -> None:
        """For an address that travels with a job."""
        if any(VARIABLE.sub("", secret) for secret in _secrets(self._text)):
            raise InputError(
                f"The address of {self} holds a password, which Flink would store with the job. Put it in an "
                "environment variable, and write ${env:NAME} in its place, or in that of all that follows ://."
            )

    def url(self) -> "URL":
        """A variable's value needs no percent-encoding, unless it is a whole address."""
        from sqlalchemy import make_url

        parts = self._expanded()
        scheme = self._text.partition(":")[0].lower()
        options = VARIABLE.sub(lambda name: quote(expand(name[0]), safe=""), parts["options"]).replace("@", "%40")
        try:
            url = make_url(f"{_SCHEMES.get(scheme, scheme)}://{expand(parts['place'])}{options}")
        except ValueError:
            raise InputError(f"{self} must look like {scheme}://USER:PASSWORD@HOST:PORT/DATABASE.") from None
        user, password = (expand(unquote(part)) or None for part in (parts["user"] or parts["name"], parts["password"]))
        if url.get_backend_name() != "sqlite":
            return url.set(username=user, password=password)
        if url.host or not url.database:
            raise InputError(f"{self} names no file. Write sqlite:///shop.db, or sqlite:////var/shop.db from the root.")
        path = self._folder / Path(url.database).expanduser()
        if not path.is_file():
            raise InputError(f"There is no file {path}. A path from the root follows four slashes.")
        return url.set(database=path.as_uri()).update_query_dict({"uri": "true", "mode": "ro"})

    def redact(self, text: str) -> str:
        """A driver's or a server's message, without the password."""
        values = [os.environ.get(name, "").strip() for name in VARIABLE.findall(self._text)]
        spelled = [secret for address in (self._text, *values) for secret in _secrets(address)]
        for secret in sorted({*values, *spelled, *map(unquote, spelled)} - {""}, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text

    def _expanded(self) -> dict[str, str]:
        scheme, _, rest = self._text.partition("://")
        if VARIABLE.fullmatch(rest):
            rest = re.sub(r"^[\w+]+://", "", expand(rest))
        return _parts(f"{scheme}://{rest}")


def _parts(text: str) -> dict[str, str]:
    found = _PARTS.fullmatch(text) or _PARTS.fullmatch(f"sql://{text}")
    assert found
    return found.groupdict("")


def _secrets(text: str) -> list[str]:
    parts = _parts(text)
    return [parts["password"], *_SECRET_OPTION.findall(unquote(parts["options"]))]
