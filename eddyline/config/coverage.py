"""Finds the `[[series]]` rules and `[[maintenance]]` windows that apply to no series."""

from collections.abc import Iterable

from eddyline.config.selector import Selectors
from eddyline.config.settings import Settings, selectors


class Coverage:
    """Is shown the names of series, one by one.

    >>> coverage = Coverage(Settings({"series": [{"match": "cpu*"}, {"match": "cpu.db"}, {"match": "disk"}]}))
    >>> coverage.see("cpu.db"), coverage.see("cpu.db")
    (True, False)
    >>> print(*coverage.complaints().values(), sep="\\n")
    The [[series]] rule for 'cpu.db' applies to no series, since an earlier rule takes all that it matches.
    The [[series]] rule for 'disk' matches no series. Their names are such as 'cpu.db'.
    """

    def __init__(self, settings: Settings) -> None:
        self._rules, adding, self._windows = selectors(settings)
        self._selectors = [*self._rules, *adding, *self._windows]
        self._index = Selectors(self._selectors)
        #: The places of those that have applied to no series yet, and of the rules among them that have matched one.
        self._unused = {place for place, selector in enumerate(self._selectors) if not selector.optional}
        self._hidden = set[int]()
        self._example: str | None = None

    def see(self, series: str) -> bool:
        """Whether this series has told anything new."""
        if not self._unused:
            return False
        before = len(self._unused), len(self._hidden), self._example
        self._example = self._example or series
        matching = self._index.matching(series)
        for place in self._unused.intersection(matching):
            if matching[0] < place < len(self._rules):
                self._hidden.add(place)
            else:
                self._unused.remove(place)
        return before != (len(self._unused), len(self._hidden), self._example)

    def complaints(self) -> dict[int, str]:
        """A sentence for each one that is unused, by its place. Before the first series there is none."""
        hidden = "applies to no series, since an earlier rule takes all that it matches."
        absent = f"matches no series. Their names are such as {self._example!r}."
        places = sorted(self._unused) if self._example else []
        return {place: f"{self.title(place)} {hidden if place in self._hidden else absent}" for place in places}

    def title(self, place: int) -> str:
        kind = "[[series]] rule" if place < len(self._selectors) - len(self._windows) else "[[maintenance]] window"
        return f"The {kind} for '{self._selectors[place]}'"


def unmatched(settings: Settings, names: Iterable[str]) -> list[str]:
    """The complaints, where all series are known."""
    coverage = Coverage(settings)
    for series in names:
        coverage.see(series)
    return list(coverage.complaints().values())
