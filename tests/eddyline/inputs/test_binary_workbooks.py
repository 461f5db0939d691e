"""`.xls` and `.xlsb`: every kind of cell beside an independent reader's, and damage."""

import random
from struct import pack

import pytest
from python_calamine import CalamineWorkbook

from benchmarks.readers import workbooks
from benchmarks.readers.binary_workbooks import wide, xls, xlsb
from eddyline.errors import InputError
from eddyline.inputs.workbooks import book, old_xls, sheet
from tests.eddyline.inputs.test_workbooks import FORMATS, cells_of
from tests.fuzzing import draws

TEXTS = ["plain", "Zürich", "東京 and some more words", "", "🙂"]


@pytest.fixture(autouse=True)
def without_the_library(monkeypatch):
    def refuse(path, book):
        raise InputError("left to the library")

    monkeypatch.setattr(old_xls, "read", refuse)


def drawn_number(rng):
    return rng.choice([rng.random(), rng.randrange(1, 90), rng.uniform(1, 60_000), rng.randrange(60_000), 3e6])


def drawn_short(rng):
    return rng.choice([rng.randrange(100, 60_000) << 2 | 2, 0x40E5F918, 0x3FF80000]) | rng.randrange(2)


def drawn_xlsb(rng, path):
    def cell(column):
        start, style = pack("<II", column, 0), pack("<II", column, rng.randrange(len(FORMATS) + 1))
        return rng.choice([
            (1, start), (2, style + pack("<i", drawn_short(rng))), (2, start + pack("<i", -7 << 2 | 2)),
            (3, start + b"\x07"), (4, start + b"\x01"), (5, style + pack("<d", drawn_number(rng))),
            (6, start + wide("東京")), (7, start + pack("<I", rng.randrange(len(TEXTS)))),
            (8, start + wide("sum") + bytes(10)), (9, style + pack("<d10x", drawn_number(rng))),
            (10, start + bytes(11)),
        ])  # fmt: skip

    lines = sorted(rng.sample(range(30), 12))
    records = [one for line in lines for one in [(0, pack("<I13x", line)), *map(cell, (2, 3, 5, 300))]]
    return workbooks.pack(path, xlsb(records, TEXTS, FORMATS, rng.random() < 0.5))


def shared_texts(rng):
    """Texts with and without styling, cut into records within their characters, which change width there."""
    records = [bytearray(pack("<II", len(TEXTS), len(TEXTS)))]
    for text in TEXTS:
        cut, runs = rng.randrange(len(text) + 1), rng.randrange(2)
        for place, piece in enumerate(filter(None, (text[:cut], text[cut:])) if text else [""]):
            narrow = max(piece, default="") <= "ÿ"
            if place or rng.random() < 0.3:
                records.append(bytearray())
            head = pack("<HB", len(text.encode("utf-16-le")) // 2, (not narrow) | 8 * runs) + pack("<H", 1) * runs
            records[-1] += (bytes([not narrow]) if place else head) + piece.encode("latin-1" if narrow else "utf-16-le")
        records[-1] += bytes(4 * runs)
    return [(0x3C if place else 0xFC, bytes(data)) for place, data in enumerate(records)]


def drawn_xls(rng, path):
    def cell(line, column):
        start, style = pack("<HHH", line, column, 0), pack("<HHH", line, column, rng.randrange(len(FORMATS) + 1))
        formula = bytes(6) + pack("<HBH", 3, 0x1E, 1)
        return rng.choice([
            [(0x201, start)], [(0x203, style + pack("<d", drawn_number(rng)))],
            [(0x27E, style + pack("<i", drawn_short(rng)))], [(0x205, start + b"\1\0")], [(0x205, start + b"\7\1")],
            [(0xBD, style + pack("<iHiH", drawn_short(rng), 0, -7 << 2 | 2, column + 1))],
            [(0xFD, start + pack("<I", rng.randrange(len(TEXTS))))], [(0x204, start + b"\3\0\0abc")],
            [(0x06, style + pack("<d", drawn_number(rng)) + formula)],
            [(0x06, start + b"\1\0\1\0\0\0\xff\xff" + formula)],
            [(0x06, start + bytes(6) + b"\xff\xff" + formula), (0x207, b"\1\0\1" + "東".encode("utf-16-le"))],
        ])  # fmt: skip

    lines = sorted(rng.sample(range(30), 12))
    records = [one for line in lines for column in (2, 4, 7, 200) for one in cell(line, column)]
    return xls(path, [(0x22, pack("<H", rng.randrange(2))), *shared_texts(rng)], {"Data": records}, FORMATS)


@pytest.mark.parametrize(("draw", "ending"), [(drawn_xlsb, "xlsb"), (drawn_xls, "xls")])
def test_cells_are_those_of_an_independent_reader(tmp_path, draw, ending):
    for seed in draws(60):
        path = draw(random.Random(seed), tmp_path / f"drawn.{ending}")
        rows = CalamineWorkbook.from_path(path).get_sheet_by_name("Data").iter_rows()
        oracle = {line: texts for line, row in enumerate(rows, 1) if any(texts := list(map(sheet.as_text, row)))}
        assert cells_of(path) == oracle != {}, seed


def number(line, column, value):
    return 0x203, pack("<HHHd", line, column, 0, value)


def test_cells_may_come_column_by_column_and_those_of_a_chart_are_no_cells(tmp_path):
    chart = [(0x809, pack("<HH12x", 0x600, 32)), number(0, 0, 9), (0x0A, b"")]
    records = [number(0, 0, 1), number(1, 0, 3), *chart, number(0, 1, 2), number(1, 1, 4)]
    assert cells_of(xls(tmp_path / "a.xls", [], {"Data": records})) == {1: ["1", "2"], 2: ["3", "4"]}


def test_a_cell_without_a_column_is_in_the_next(tmp_path):
    records = [(0, bytes(17)), (5, pack("<IId", 0, 0, 1)), (12, bytes(4)), (16, pack("<Id", 0, 3))]
    assert cells_of(workbooks.pack(tmp_path / "a.xlsb", xlsb(records))) == {1: ["1", "", "3"]}


def test_a_file_whose_header_cannot_list_all_of_its_table_is_read_to_the_end(tmp_path):
    path = xls(tmp_path / "a.xls", [], {"Data": [*[(0x999, bytes(8000))] * 2100, number(0, 0, 7)]})
    assert path.stat().st_size > (109 + 127) * 128 * 512
    assert cells_of(path) == {1: ["7"]}
    assert CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python() == [[7]]


def test_a_password_and_a_missing_end_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"password \(it is encrypted"):
        cells_of(xls(tmp_path / "a.xls", [(0x2F, bytes(6))], {"Data": []}))
    members = xlsb([(0, bytes(17)), (5, pack("<IId", 0, 0, 1))])
    members["xl/worksheets/sheet1.bin"] = list(members["xl/worksheets/sheet1.bin"])[:-2]
    with pytest.raises(InputError, match="cut short"):
        cells_of(workbooks.pack(tmp_path / "a.xlsb", members))


@pytest.mark.parametrize("draw", [drawn_xlsb, drawn_xls])
def test_damage_never_crashes_the_reader(tmp_path, monkeypatch, draw, seeds=draws(150)):
    def damaged(data):
        data = bytearray(data)
        for _ in range(rng.choice([1, 1, 5])):
            data[rng.randrange(len(data))] = rng.choice([0, 1, 127, 128, 255, rng.randrange(256)])
        return data[: rng.randrange(len(data))] if rng.random() < 0.1 else data

    def pack_damaged(path, members):
        name = rng.choice(list(members))
        return whole(path, members | {name: [damaged(b"".join(members[name]))]})

    whole, outcomes = workbooks.pack, set()
    monkeypatch.setattr(workbooks, "pack", pack_damaged)
    for seed in seeds:
        rng = random.Random(seed)
        path = draw(rng, tmp_path / "book")
        if draw is drawn_xls:
            path.write_bytes(damaged(path.read_bytes()))
        try:
            with book.sheets(path, None) as sheets:
                outcomes.add(sum(len(cells) for one in sheets.values() for _, cells, _ in one.rows()) > 0)
        except InputError as error:
            outcomes.add("damaged" in str(error) and "damaged")
    assert {True, "damaged"} <= outcomes
