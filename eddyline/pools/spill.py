"""Where a backtest keeps the contributions of members until all series have been scored: a file for each pool."""

from collections.abc import Iterator
from pathlib import Path

import msgspec

from eddyline.config.settings import Settings
from eddyline.pools.contributions import Contribution, Outcome, encode_contribution, key_of
from eddyline.pools.pool import Pool

#: About so many bytes of contributions are decoded at a time.
_PART = 1 << 22

_decode = msgspec.json.Decoder(Contribution).decode


def add(folder: Path, contribution: Contribution) -> None:
    """Several workers may add to one file, so each contribution is a single write."""
    with (folder / key_of(contribution.pool)).open("ab", buffering=0) as file:
        file.write(encode_contribution(contribution) + b"\n")


def compare(file: Path, settings: Settings) -> Iterator[Outcome]:
    """All that the pool of one file has to say."""
    pool, out = None, Outcome()
    with file.open("rb") as lines:
        while contributions := list(map(_decode, lines.readlines(_PART))):
            pool = pool or Pool(contributions[0].pool, settings)
            pool.take(contributions, out)
    yield out
    yield from pool.finish() if pool else ()
