"""Users' text on a terminal."""

import io
import sys
import unicodedata
from datetime import UTC, datetime, timedelta


def printable(text: str) -> str:
    """Spell out control characters, so that a series' name cannot move the cursor or forge a line."""
    return "".join(
        char if char.isprintable() or _is_spacing(char) else char.encode("unicode_escape").decode() for char in text
    )


def _is_spacing(char: str) -> bool:
    """Spaces of any width, and the two joiners that Persian and emoji are spelled with."""
    return unicodedata.category(char) == "Zs" or char in "\u200c\u200d"


def spell_out_what_cannot_be_encoded() -> None:
    """Print a character that the terminal's encoding lacks as an escape, as Python does for errors."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def clock(time: int) -> str:
    """Epoch milliseconds as a UTC time to the second."""
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=time)).isoformat(" ", "seconds")[:19]
