"""Which columns are numbers, and how they are written."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from eddyline.arrays import Flags, Floats
from eddyline.errors import InputError
from eddyline.inputs.limits import shown
from eddyline.inputs.tables.numbers import WELL_FORMED, Spelling, missing, plain, switched, undressed
from eddyline.inputs.tables.table import Cells, flags, matching

#: Could be a thousand and something, or one and a bit.
_EITHER = "^[+-]?[1-9][0-9]{0,2}[%s][0-9]{3}$"
#: With fewer doubtful numbers than this, their size may be chance.
_ENOUGH = 20
_SAMPLE = 200


class NumberTally:
    """What the whole of a column says about its numbers."""

    def __init__(self) -> None:
        self.numbers = self.texts = self.switches = 0
        #: For each mark, the numbers in which it can only be the decimal mark, and those in which it could be either.
        self.proof: Counter[str] = Counter()
        self.doubt: Counter[str] = Counter()
        self.doubtful = ""
        #: The first few numbers without a mark, and the first few doubtful ones read as decimals.
        self._bare: list[float] = []
        self._as_decimals: list[float] = []
        self.units: Counter[str] = Counter()
        #: The steps between whole numbers, and how many of them are by one.
        self.steps = self.unit_steps = 0
        self.lowest = np.inf
        self._fractions = False

    @property
    def is_numeric(self) -> bool:
        return self.numbers > 0 and self.numbers >= self.texts + self.switches

    @property
    def is_switch(self) -> bool:
        return self.switches > self.texts + self.numbers

    @property
    def is_whole(self) -> bool:
        return self.is_numeric and not self._fractions

    @property
    def counts_rows(self) -> bool:
        return self.is_whole and self.steps > 0 and self.unit_steps >= 0.9 * self.steps

    def add(self, cells: Cells) -> None:
        values = plain(cells)
        if values is None and (distinct := _distinct_names(cells)) is not None:
            self.texts += int(flags(pc.is_in(cells, distinct)).sum())
            return
        if values is None:
            cells = pc.filter(cells, ~missing(cells))
            values = plain(cells)
        if values is not None:
            self.numbers += len(cells)
            self.units[""] += len(cells)
            if not self.proof["."] and not (len(self._bare) >= _SAMPLE and pc.all(pc.ascii_is_decimal(cells)).as_py()):
                self.proof["."] += int(matching(cells, "[.]").sum()) - self._add_doubtful(cells, ".")
            self._count_steps(values)
            return
        numbers, units = undressed(cells)
        point, comma = (matching(numbers, WELL_FORMED[mark]) for mark in ".,")
        switches = int((~np.isnan(switched(cells))).sum())
        self.numbers += int((point | comma).sum())
        self.switches += switches
        self.texts += int((~point & ~comma).sum()) - switches
        self.proof.update({".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())})
        for mark in ".,":
            self._add_doubtful(numbers, mark)
        self._count_steps(plain(pc.replace_substring(pc.filter(numbers, point | comma), ",", ".")))
        if units is None:
            self.units[""] += int((point | comma).sum())
        elif len(self.units) < 100:
            self.units.update(
                {row["values"]: row["counts"] for row in pc.value_counts(pc.filter(units, point | comma)).to_pylist()}
            )

    def looks_grouped(self) -> bool:
        """Whether the doubtful numbers are nearer to the others as thousands, as 1.012 is to 987."""
        if len(self._bare) < min(len(self._as_decimals), 3) or max(self._bare, default=1000) >= 1000:
            return False
        return bool(np.median(self._bare) > 1000**0.5 * np.median(self._as_decimals))

    def _add_doubtful(self, cells: Cells, mark: str) -> int:
        if len(self._bare) < _SAMPLE:
            self._bare += _sizes(cells, matching(cells, "^[+-]?[1-9][0-9]*$"))
        either = matching(cells, _EITHER % mark)
        if either.any():
            self.doubt[mark] += int(either.sum())
            self._as_decimals += _sizes(cells, either)[: _SAMPLE - len(self._as_decimals)]
            self.doubtful = self.doubtful or cells[int(either.argmax())].as_py()
        return int(either.sum())

    def _count_steps(self, values: Floats | None) -> None:
        self._fractions = self._fractions or values is None or bool((values != np.floor(values)).any())
        if values is not None and len(values) and not self._fractions:
            steps = np.diff(values.clip(-1e300, 1e300))
            self.steps += len(steps)
            self.unit_steps += max(int((steps == 1).sum()), int((steps == -1).sum()))
            self.lowest = min(self.lowest, values.min())


def _distinct_names(cells: Cells) -> Cells | None:
    """The quick way through a column of names: its distinct cells, if none of them is a number or a switch."""
    distinct = cells.unique()
    distinct = pc.filter(distinct, ~missing(distinct))
    return distinct if matching(distinct, "^[A-Za-z_]").all() and np.isnan(switched(distinct)).all() else None


def _sizes(cells: Cells, chosen: Flags) -> list[float]:
    return [abs(float(cell.replace(",", "."))) for cell in pc.filter(cells, chosen)[:_SAMPLE].to_pylist()]


def guess_spelling(
    name: str,
    tally: NumberTally,
    others: Sequence[NumberTally],
    delimiter: str | None,
    dotted_dates: bool,
    decimal: str,
) -> Spelling:
    """`others` are the table's value columns, which are asked where this one leaves the decimal mark open."""
    if decimal == "auto":
        decimal = _decimal(name, tally, others, delimiter, dotted_dates)
    # Home Assistant keeps the states of switches and of meters in one column.
    switches = tally.switches * 20 > tally.numbers and (tally.switches > 1 or tally.is_switch)
    units = [(unit, count) for unit, count in tally.units.most_common() if unit]
    dressed = sum(count for _, count in units)
    if dressed * 20 <= tally.numbers or (dressed == 1 and tally.numbers > 1):
        return Spelling(decimal, "", switches)
    if len(units) > 1:
        raise InputError(
            f"the column {shown(name)} mixes units, such as {units[0][0]} and {units[1][0]}. Export it without "
            "formatting, or leave it out with --value-column."
        )
    return Spelling(decimal, units[0][0], switches)


def _decimal(
    name: str, tally: NumberTally, others: Sequence[NumberTally], delimiter: str | None, dotted_dates: bool
) -> str:
    if tally.proof.total():
        return "," if tally.proof[","] > tally.proof["."] else "."
    if not tally.doubt:
        return "."
    if len(proven := {mark for other in others for mark in +other.proof}) == 1:
        return proven.pop()
    if len(tally.doubt) == 1:
        ((mark, count),) = tally.doubt.items()
        continental = delimiter == ";" or (dotted_dates and delimiter == "\t")
        grouped = tally.looks_grouped()
        if grouped and count >= _ENOUGH and (mark == "," or continental):
            return "," if mark == "." else "."
        if mark == "," and continental and not grouped:
            return ","
        # Programs write decimal points, so it takes some evidence to doubt one.
        if mark == "." and not ((grouped or dotted_dates) if continental else grouped and count >= _ENOUGH):
            return "."
    raise InputError(
        f"in the column {shown(name)}, the mark in {tally.doubtful} may be decimal or may group thousands. "
        "Name the decimal mark with --decimal . or --decimal ,"
    )
