"""Decides what each column of a table is for."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from eddyline.errors import InputError
from eddyline.inputs.description import some
from eddyline.inputs.exports import graphite
from eddyline.inputs.guess import words
from eddyline.inputs.guess.columns import Column, guess_decimal, guess_spelling
from eddyline.inputs.guess.events import RawEvents, event_flags
from eddyline.inputs.guess.keys import Evidence, guess_keys
from eddyline.inputs.guess.notation import DOTTED_DATE, guess_notation
from eddyline.inputs.guess.sample import sample
from eddyline.inputs.guess.time_columns import guess_time_columns
from eddyline.inputs.guess.values import guess_labels, guess_values, may_be_metric
from eddyline.inputs.limits import DIMENSIONS, shown
from eddyline.inputs.names import tag_key
from eddyline.inputs.settings import InputSettings, listed
from eddyline.inputs.tables.points import Plan
from eddyline.inputs.tables.table import Batch, Table, filled, matching
from eddyline.inputs.tables.timestamps import joined, read_stamps

_LIKE_A_TIME = r"[0-9]:[0-9]{2}|[0-9][-/][0-9]+[-/][0-9]|^1[0-9]{9}"


class NoValues(InputError):
    """A table without numbers, which in a workbook is a sheet of notes."""


def guess_plan(table: Table, options: InputSettings, timezone: str) -> Plan | None:
    """The plan, which is also told in `table.reading`. None for a table without rows."""
    batches = filter(len, table.batches())
    if (head := next(batches, None)) is None:
        if not any(words.hints_at_time(heading) or words.names_value(heading) for heading in table.headings):
            raise NoValues("it holds no rows of data.")
        return None
    names = table.names()
    time, keys, values, label = (chosen(table, options, role) for role in ("time", "series", "value", "label"))
    taken = {*(time or ()), *(keys or ()), *(values or ()), *(label or ())}
    headings = {place: heading for place, heading in enumerate(table.headings) if place not in taken}
    if time is None:
        time = guess_time_columns(headings, head, bool(options.time_format))
    plan, how = Plan(time, multivariate=options.multivariate), list[str]()
    rows, first_rows = sample(len(names), time, chain([head], batches))
    if time:
        heading = " ".join(names[place] for place in time)
        plan.notation, how = guess_notation(heading, joined(rows, time), options, timezone)
    spread, is_local = _evidence(rows, plan)
    unread = set(time) - {*(values or ()), *(keys or ())}
    columns = {
        place: Column(heading, spread.rows.cells[place])
        for place, heading in enumerate(table.headings)
        if place not in unread
    }
    labels = guess_labels({place: columns[place] for place in headings if place in columns})
    plan.label = next(iter(labels if label is None else label), None)
    free = {place: column for place, column in columns.items() if place not in (*taken, *labels)}
    three_bare = len(names) > 2 and not any(
        (*table.headings, *(filled(cells).any() for cells in head.cells.columns[3:]))
    )
    if keys is None and three_bare and time == [1] and 0 in free and free[0].is_text:
        keys, plan.spell = [0], graphite.series_name  # Graphite's CSV has a name, a time and a value, and no header.
    if keys is None:
        likely = values or guess_values(free, spread.rows.lines, options.multivariate)
        numbers = columns[likely[-1]].values if likely and time else None
        keys = guess_keys(free, spread, _evidence(first_rows, plan)[0], numbers)
    free = {place: column for place, column in free.items() if place not in keys}
    values = values or guess_values(free, spread.rows.lines, options.multivariate)
    if time and options.value is None and not table.roles and plan.label is None:
        flags, surely = event_flags(columns, keys, values, _evidence(head, plan)[0])
        # In a workbook, a log without numbers may stand beside the sheets that are meant.
        if surely and (values or not table.sheet):
            raise RawEvents(flags)
        table.reading.warnings += [f"the rows may be raw events. If so, count them in windows: {flags}"] * bool(flags)
    if not values and (plan.label is None or not time):
        raise NoValues(
            f"no column holds numbers: {some([repr(name) for name in names], 6)}. Name one with --value-column, "
            "or correct --delimiter or --header."
        )
    if options.multivariate and len(values) > DIMENSIONS:
        raise InputError(
            f"a point may have {DIMENSIONS:,} dimensions, not {len(values):,}. Choose some with --value-column."
        )
    peers = [columns[place] for place in values]
    dotted = any(matching(rows.cells[place], DOTTED_DATE).any() for place in time)
    for place, column in zip(values, peers, strict=True):
        decimal: str = options.decimal
        if decimal == "auto":
            decimal = guess_decimal(names[place], column, peers, table.delimiter, dotted)
        plan.values[place] = guess_spelling(names[place], column, decimal)
    plan.keys, plan.aliases = keys, _aliases(table, keys, values, options)
    plan.newest_first = bool(np.sign(spread.steps(keys, spread.times)).sum() < 0)
    if len(values) == 1 and peers[0].word not in words.VALUE and all(columns[place].word != "series" for place in keys):
        plan.measure = peers[0].heading.casefold()
    table.reading.facts += _told(plan, names, how + [f"taken as {timezone}"] * is_local)
    table.reading.in_row_order = not time
    if not time and options.time is None and len(names) > 1:
        table.reading.warnings += islice(_doubt_row_order(names, columns), 1)
    left_out = [repr(names[place]) for place, column in free.items() if place not in values and may_be_metric(column)]
    if left_out and options.value is None and not table.roles:
        table.reading.warnings.append(
            f"the numbers in {some(left_out)} are left out, as a heading such as id marks an identifier, and a column "
            "named value is read alone. --value-column reads them"
        )
    by_id = options.series is None and [(columns[key].word, columns[key].is_numeric) for key in keys] == [("id", True)]
    if by_id and not spread.repeats([]) and not spread.turns([]):
        table.reading.warnings.append(
            f"the rows are split into series by {shown(names[keys[0]])} for its name alone. If it is a metric, add "
            "--series-column none, and name it with --value-column"
        )
    return plan


def _aliases(table: Table, keys: list[int], values: list[int], options: InputSettings) -> dict[int, str]:
    """How a record's fields would be spelled in a name, so that a table and a topic name a series alike."""
    names = table.names()

    def paths(columns: list[int], setting: str | list[str] | None) -> dict[int, str]:
        given = {path.strip().casefold(): path.strip() for path in listed(setting) or ()}
        exact = set(map(str.strip, listed(setting) or ()))
        return {
            column: names[column] if names[column] in exact else given.get(names[column].casefold(), names[column])
            for column in columns
            if table.nested or names[column].casefold() in given
        }

    tags = {column: tag_key(path) or path for column, path in paths(keys, options.series).items()}
    # Tags such as `from.id` and `to.id` stay apart.
    distinct = len({tags.get(column, names[column]) for column in keys}) == len(keys)
    return paths(values, options.value) | (tags if distinct else {})


def _evidence(rows: Batch, plan: Plan) -> tuple[Evidence, bool]:
    """The rows that have a time, and whether any of those lacks a zone."""
    if not plan.time:
        return Evidence(rows, rows.lines), False
    times, valid, local = read_stamps(joined(rows, plan.time), plan.notation)
    valid = valid | (not valid.any())  # Then the rejections will name the cause.
    return Evidence(rows.where(valid), times[valid]), bool(local[valid].any())


def chosen(table: Table, options: InputSettings, role: str) -> list[int] | None:
    """The columns that a setting names, by heading in any case, or by number from 1. Otherwise the format's own."""
    if (wanted := listed(getattr(options, role))) is None:
        return table.roles.get(role)
    return list(dict.fromkeys(places_of(table, wanted, f"--{role}-column")))


def places_of(table: Table, wanted: list[str], flag: str) -> list[int]:
    names = table.names()
    numbers = {str(place + 1): place for place in range(len(names))}
    places = numbers | {name.casefold(): place for place, name in reversed(list(enumerate(names)))}
    places |= {name: place for place, name in enumerate(names)}
    found = [places.get(name.strip(), places.get(name.strip().casefold(), -1)) for name in wanted]
    if -1 in found:
        choices = some([repr(name) for name in names], 8)
        raise InputError(f"there is no column {shown(wanted[found.index(-1)])}. {flag} takes one of {choices}.")
    return found


def _doubt_row_order(names: list[str], columns: dict[int, Column]) -> Iterator[str]:
    """A warning for each column that may have been meant as the time."""
    for place, column in columns.items():
        start = f"rows are timed by their order, from 1970, as {shown(names[place])}"
        if column.is_recent() and column.runs_one_way():
            yield f"{start} was not taken for times. If it holds them, add --time-column {place + 1}"
        elif column.is_text and matching(column.cells, _LIKE_A_TIME).mean() > 0.6:
            yield f"{start} holds no whole dates. Add them, or give --time-column {place + 1} and its --time-format"


def _told(plan: Plan, names: list[str], how: list[str]) -> list[str]:
    def quoted(columns: Iterable[int]) -> str:
        return some([f"'{names[column]}'" for column in columns])

    how += ["newest first"] * plan.newest_first
    facts = [f"time from {quoted(plan.time)}" + f" ({', '.join(how)})" * bool(how)]
    if not plan.time:
        facts = ["no time column, so row order is time, at one row a second"]
    facts += [f"series from {quoted(plan.keys)}"] * bool(plan.keys)
    form = "values from" if len(plan.values) < 2 else "dimensions from" if plan.multivariate else "a series for each of"
    facts += [f"{form} {quoted(plan.values)}"] * bool(plan.values)
    if any(spelling.decimal == "," for spelling in plan.values.values()):
        facts.append("decimal commas")
    if plan.label is not None:
        facts.append(f"labels from {quoted([plan.label])}")
    used = {*plan.time, *plan.keys, *plan.values, plan.label}
    ignored = [column for column in range(len(names)) if column not in used]
    return facts + [f"ignored {quoted(ignored)}"] * bool(ignored)
