"""Workbooks: their cells beside an independent reader's, their limits, and damage."""

import random
import tracemalloc
from datetime import date, datetime, time

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from benchmarks.readers.workbooks import ARCHIVES, WORKBOOKS, ods, pack, xlsx
from eddyline.errors import InputError
from eddyline.inputs.workbooks import book, old_xls, parts, sheet, xls
from tests.eddyline.inputs.exports.test_every_format import expected
from tests.eddyline.inputs.reading import at, read
from tests.fuzzing import draws, mutated

FORMATS = [
    "General", "0.00E+00", '0.0 "days"', "[Red]0", r"#,##0 \k\W\h", "0_s", "0;d", "[$USD] 0", "0%", "yyyy-mm-dd",
    "h:mm", "[$-409]mmm d", "mm:ss.0", "h AM/PM", "[h]:mm", "[ss]", '"Week of "d.m.',
]  # fmt: skip
EXCEL_CELLS = [
    "",
    '<c t="b"><v>1</v></c>',
    '<c t="b"><v>0</v></c>',
    '<c t="e"><f>1/0</f><v>#DIV/0!</v></c>',
    '<c t="str"><f>A1</f><v>a &amp; b_x000A_c</v></c>',
    '<c t="inlineStr"><is><t>Zürich</t></is></c>',
    '<c t="n"><f>1+1</f><v>2</v></c>',
    '<c s="3"/>',
    *(f'<c t="s"><v>{place}</v></c>' for place in range(5)),
]
TEXTS = [
    "<t>plain</t>",
    '<r><rPr><b/></rPr><t>two</t></r><r><t xml:space="preserve"> runs</t></r>',
    '<t>東京</t><rPh sb="0" eb="2"><t>トウキョウ</t></rPh>',
    "<t>a_x000D_b _x005F_x0041_</t>",
    "<t> padded </t>",
]
OPEN_CELLS = [
    '<table:table-cell {} office:value-type="string" office:string-value=""><text:p>#N/A</text:p></table:table-cell>',
    "<table:table-cell {}/>",
    "<table:covered-table-cell {}/>",
    *(
        f'<table:table-cell {{}} office:value-type="{kind}" office:{name}="{value}"><text:p/></table:table-cell>'
        for kind, name, value in [
            ("float", "value", "1.5E-7"),
            ("percentage", "value", "0.25"),
            ("currency", "value", "12"),
            ("boolean", "boolean-value", "true"),
            ("date", "date-value", "2024-03-01"),
            ("date", "date-value", "2024-03-01T14:05:00.25"),
            ("time", "time-value", "PT14H05M07.5S"),
            ("time", "time-value", "PT255H10M10S"),
            ("string", "string-value", "kept"),
        ]
    ),
    '<table:table-cell {} office:value-type="string"><office:annotation><text:p>A note</text:p></office:annotation>'
    '<text:p>a<text:s text:c="2"/><text:span>b</text:span> &lt;c</text:p><text:p>d</text:p></table:table-cell>',
]


def saved(path, **sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = workbook.create_sheet(name)
        page.sheet_state = "hidden" if name == "Hidden" else "visible"
        for cell, row in rows.items():
            for offset, value in enumerate(row):
                page.cell(cell[0], cell[1] + offset, value)
    workbook.save(path)
    return path


def drawn_xlsx(rng):
    def cell(line, column):
        number = rng.choice([rng.random(), rng.randrange(1, 90), rng.uniform(1, 60_000), rng.randrange(60_000), 3e6])
        styled = f'<c s="{rng.randrange(len(FORMATS) + 1)}"><v>{number}</v></c>'
        return rng.choice([styled, rng.choice(EXCEL_CELLS)]).replace("<c", f'<c r="{column}{line}"')

    rows = (
        f'<row r="{line}">{"".join(cell(line, column) for column in ("X", "Z", "AA", "AC")[rng.randrange(3) :])}</row>'
        for line in sorted(rng.sample(range(1, 30), 12))
    )
    return xlsx(rows, TEXTS, FORMATS, rng.choice(["", 'date1904="1"']))


def drawn_ods(rng):
    def row():
        cells = (
            rng.choice(OPEN_CELLS).format(f'table:number-columns-repeated="{rng.randint(1, 2)}"') for _ in range(4)
        )
        times = rng.choice([1, 1, 3])
        return f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'

    rest = '<table:table-row table:number-rows-repeated="1048000">'
    rest += '<table:table-cell table:number-columns-repeated="16384"/>'
    body = f"<table:table-header-rows>{row()}</table:table-header-rows>{row()}{row()}{row()}{rest}</table:table-row>"
    return ods([f'<table:table table:name="Data">{body}</table:table>'])


def cells_of(path):
    with book.sheets(path, None) as sheets:
        return {line: list(cells) for line, cells, _ in sheets["Data"].rows() if any(cells)}


@pytest.mark.parametrize(("draw", "ending"), [(drawn_xlsx, "xlsx"), (drawn_ods, "ods")])
def test_cells_are_those_of_an_independent_reader(tmp_path, draw, ending):
    for seed in draws(60):
        path = pack(tmp_path / f"drawn.{ending}", draw(random.Random(seed)))
        rows = CalamineWorkbook.from_path(path).get_sheet_by_name("Data").iter_rows()
        oracle = {line: texts for line, row in enumerate(rows, 1) if any(texts := list(map(sheet.as_text, row)))}
        assert cells_of(path) == oracle != {}, seed


@pytest.mark.parametrize("name", WORKBOOKS)
def test_every_point_is_read_across_blocks(tmp_path, monkeypatch, name):
    monkeypatch.setattr(sheet, "_BLOCK", 3000)
    monkeypatch.setattr(parts, "_CHUNK", 700)
    found = read(WORKBOOKS[name](tmp_path / "export", 300))
    assert list(found.points.values()) == expected(300)
    assert not found.rejected and not found.warnings


@pytest.mark.parametrize("name", WORKBOOKS)
def test_ten_times_the_rows_take_no_more_memory(tmp_path, monkeypatch, name):
    def peak(steps):
        path = WORKBOOKS[name](tmp_path / "export", steps)
        tracemalloc.start()
        try:
            with book.sheets(path, None) as sheets:
                assert sum(1 for _ in sheets["Data"].rows()) == steps + 1
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr(sheet, "_BLOCK", 10_000)
    monkeypatch.setattr(parts, "_CHUNK", 2000)
    assert peak(3000) < 1.3 * peak(300)


def test_a_workbook_is_read_wherever_its_table_stands(tmp_path):
    rows = [["Datum", "Zeit", "kW"], [date(2024, 3, 1), time(14, 5), 1.234], [date(2024, 3, 1), time(15, 5), "broken"]]
    rows += [[datetime(2024, 3, 2), time(0, 0), 2]]
    data = {(2, 2): ["Report"]} | {(4 + place, 3): row for place, row in enumerate(rows)}
    found = read(saved(tmp_path / "meter.xlsx", Notes={(1, 1): ["Read me"], (2, 1): ["first"]}, Data=data))
    assert found.points == {"meter": [(at("2024-03-01 14:05"), 1.234), (at("2024-03-02"), 2)]}
    assert found.rejected == [(6, "bad-value")]
    assert "skipped the sheets 'Notes'" in found.summary


def test_sheets_are_never_merged_and_a_hidden_one_is_read_only_by_name(tmp_path):
    table = {(1, 1): ["time", "v"], (2, 1): [datetime(2024, 3, 1, 1), 1]}
    path = saved(tmp_path / "sites.xlsx", North=table, South=table, Hidden=table)
    assert list(read(path).points) == ["sites/North", "sites/South"]
    assert list(read(path, sheet="South").points) == list(read(path, sheet="Hidden").points) == ["sites"]
    with pytest.raises(InputError, match=r"no sheet 'East'.*North, South, Hidden"):
        read(path, sheet="East")


def test_a_hidden_sheet_of_an_open_document_is_read_only_by_name(tmp_path):
    row = '<table:table-row><table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    tables = [f'<table:table table:name="{name}" table:style-name="{name}">{row}</table:table>' for name in "ABC"]
    style = '<style:style style:name="B"><style:table-properties table:display="false"/></style:style>'
    path = pack(tmp_path / "three.ods", ods(tables, style))
    for only, names in ((None, ["A", "C"]), ("B", ["B"])):
        with book.sheets(path, only) as sheets:
            assert {name: list(one.rows()) for name, one in sheets.items()} == {
                name: [(1, ["1"], None)] for name in names
            }


def test_the_library_for_old_workbooks_gives_the_same_sheets_up_to_its_limit(tmp_path, monkeypatch):
    path = WORKBOOKS["Excel, `.xls`"](tmp_path / "a.xls", 5)
    streamed = cells_of(path)
    monkeypatch.setattr(xls, "_VERSION", b"another")
    assert cells_of(path) == streamed != {}
    monkeypatch.setattr(old_xls, "OLD_WORKBOOK_SIZE", 1000)
    with pytest.raises(InputError, match=r"Save it as \.xlsx"):
        read(path)


@pytest.mark.parametrize("chunk", [7, 11, 1 << 16])
def test_xml_is_read_with_the_faults_that_programs_make(tmp_path, monkeypatch, chunk):
    monkeypatch.setattr(parts, "_CHUNK", chunk)
    row = '<row undeclared:height="1"><c t="s"><v>0</v></c><c t="str"><v>c&#31;&#x1F;&#38;&#x9;d</v></c></row>'
    members = xlsx([row], ["<t>a\x01&#2;&#x0003;b</t>"])
    members["xl/styles.xml"].insert(0, '\ufeff\n<?xml version="1.0"?>')
    assert cells_of(pack(tmp_path / "a.xlsx", members)) == {1: ["a\x01\x02\x03b", "c\x1f\x1f&\td"]}


REPEATED = (
    '<table:table table:name="Data"><table:table-row table:number-rows-repeated="{}"><table:table-cell '
    'table:number-columns-repeated="{}" office:value-type="float" office:value="1"/></table:table-row></table:table>'
)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (xlsx(['<row><c><v>1</v></c><c r="XFD1"><v>1</v></c></row>'] * 100), "nearly all of them empty"),
        (ods([REPEATED.format(10**12, 100)]), "nearly all of them empty or repeated"),
        (ods([REPEATED.format(1, 10**12)]), "a row is longer"),
        (
            xlsx(["<row>" + '<c t="s"><v>0</v></c>' * 500 + "</row>"], ["<t>" + "x" * 10_000 + "</t>"]),
            "a row is longer",
        ),
        (xlsx(["<a>" * 100_000]), "levels deep"),
        (xlsx(['<row><c t="s"><v>7</v></c></row>']), "damaged.*number 7 is missing"),
        (xlsx(["<row><c><v>1</v></c>"]), "damaged"),
        ({"data.csv": ["1,2"]}, "this is a zip archive"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, monkeypatch, members, message):
    monkeypatch.setattr(sheet, "WORKBOOK_CELLS", 100_000)
    with pytest.raises(InputError, match=message):
        read(pack(tmp_path / "book", members))


@pytest.mark.parametrize(
    "draw", [drawn_xlsx, drawn_ods, *(lambda rng, form=form: form(3) for form in list(ARCHIVES.values())[:3])]
)
def test_damage_never_crashes_the_reader(tmp_path, monkeypatch, draw, seeds=range(60)):
    monkeypatch.setattr(sheet, "WORKBOOK_CELLS", 100_000)
    outcomes = set()
    for seed in seeds:
        rng = random.Random(seed)
        members = {name: ["".join(pieces)] for name, pieces in draw(rng).items()}
        name = rng.choice([*members, *list(members)[-1:] * 6])
        # Most damage only breaks the XML, so some is kept to one value.
        pieces = members[name][0].split(mark := rng.choice('">\0'))
        place = rng.randrange(len(pieces))
        pieces = [mutated(rng, piece) if index == place else piece.encode() for index, piece in enumerate(pieces)]
        path = pack(tmp_path / "book", members | {name: [mark.encode().join(pieces)]})
        if seed % 6 == 0:
            path.write_bytes(path.read_bytes()[:4] + mutated(rng, path.read_bytes()[4:]))
        try:
            with book.sheets(path, None) as sheets:
                outcomes.add(sum(len(cells) for one in sheets.values() for _, cells, _ in one.rows()) > 0)
            read(path)
        except InputError as error:
            assert len(str(error)) < 1500, seed
            outcomes.add("damaged" in str(error) and "damaged")
    assert {True, "damaged"} <= outcomes
