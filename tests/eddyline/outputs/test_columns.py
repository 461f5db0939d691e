"""Scores read by columns are those that msgspec reads."""

import random

import msgspec
import numpy as np
import pytest

from eddyline.outputs import columns, streams
from eddyline.outputs.reading import read
from eddyline.outputs.tally import Tally, tally_scores
from eddyline.records import MAX_TIME, MIN_TIME, Score
from tests.fuzzing import mutated

NAMES = ["a", "ab", "12345", "123456", "123457", 'cpu{host="a\\"}', 'cpu{host="b\\"}', "é\n", "x" * 300]
decode = msgspec.json.Decoder(Score).decode


def number(rng):
    return rng.choice(
        [
            rng.choice([-1, 1]) * rng.uniform(0.1, 1) * 10 ** rng.randint(-4, 15),
            round(rng.gauss(0, 99), 2),
            0.0,
            -0.0,
            None,
        ]
    )


def row(rng, series):
    time = rng.choice([MIN_TIME, MAX_TIME, 0, rng.randrange(2 * 10**12)])
    value, score, *band = (number(rng) for _ in range(5))
    return Score(series, time, value, score, rng.random() < 0.5, rng.random() < 0.5, *band, rng.randrange(200))


def by_series(folder, text, threads=1):
    (folder / "scores").mkdir(exist_ok=True)
    (folder / "scores" / "part-0.jsonl").write_bytes(text)
    found, numbers = {}, columns.Numbers()
    for batch in columns.batches(folder, numbers, threads):
        for _, scores in batch.by_series(np.ones(len(numbers.names), np.bool_)):
            found.setdefault(scores.series, []).append(scores)
    return {series: streams.encode_lines(columns.Scores.joined(parts).rows()) for series, parts in found.items()}


def test_the_kernel_reads_plain_numbers_to_the_last_bit():
    rng = np.random.default_rng(0)
    numbers = rng.uniform(0.1, 1, (20_000, 5)) * 10.0 ** rng.integers(-4, 15, (20_000, 5)) * rng.choice([-1, 1], 5)
    rows = [Score("s", 1, value, score, False, True, *band, 0) for value, score, *band in numbers.tolist()]
    table, _, plain = read(streams.encode_lines(rows), 9)
    assert plain.all()
    assert (numbers == table[[columns.VALUE, columns.SCORE, columns.EXPECTED, columns.LOWER, columns.UPPER]].T).all()


@pytest.mark.parametrize("threads", [1, 3])
def test_plain_and_other_rows_of_any_series_come_back_in_their_order(tmp_path, monkeypatch, threads):
    monkeypatch.setattr(streams, "_CHUNK", 5000)
    rng, rows = random.Random(0), []
    others = [{"value": [1.0, None]}, {"value": {"x": 1.0}}, {"score": 1e-9}, {"raw": 3.0}, {"maintenance": True}]
    for _ in range(300):
        rows += [row(rng, series) for series in [rng.choice(NAMES)] * rng.choice([1, 5])]
        rows[-1] = msgspec.structs.replace(rows[-1], **rng.choice([*others, *[{}] * 10]))
    expected = {name: streams.encode_lines([row for row in rows if row.series == name]) for name in NAMES}
    assert by_series(tmp_path, b"\n \n" + streams.encode_lines(rows)[:-1], threads) == expected


def test_a_changed_line_is_read_or_refused_as_msgspec_would():
    rng, taken = random.Random(0), 0
    spellings = [b"01.5", b"1.", b".5", b"-", b"1", b"1e3", b"9007199254740993.0", b"0." + b"3" * 30, b"9" * 30]
    for _ in range(3000):
        first, second = (msgspec.json.encode(row(rng, name)) for name in [rng.choice(NAMES)] * 2)
        cut = rng.randrange(len(second))
        torn, respelled = second[:cut], second.replace(b"null", rng.choice(spellings), 1)
        changed = rng.choice([torn, respelled, mutated(rng, second.decode())]).replace(b"\n", b"")
        chunk = first + b"\n" + changed
        table, spans, plain = read(chunk, 9)
        assert plain[0]
        if plain[1:].any():
            taken += 1
            start, end = spans[1] if spans[1, 1] else spans[0]
            try:
                name = msgspec.json.decode(chunk[start:end])
            except (msgspec.DecodeError, UnicodeDecodeError):  # Which is also how the reader refuses it.
                continue
            assert columns.Scores(name, table[:, 1:], None).rows() == [decode(changed)]
    assert 100 < taken < 2000


def test_passing_over_the_band_changes_nothing_else():
    rng = random.Random(0)
    chunk = streams.encode_lines([row(rng, rng.choice(NAMES)) for _ in range(2000)])
    (whole, _, plain), (table, _, skimmed) = read(chunk, 9), read(chunk, 9, band=False)
    whole[columns.EXPECTED : columns.MODEL] = np.nan
    assert 100 < plain.sum() <= skimmed.sum()
    np.testing.assert_array_equal(table[:, plain], whole[:, plain])


def test_many_short_lines_are_refused(tmp_path):
    with pytest.raises(msgspec.DecodeError):
        by_series(tmp_path, b"{}\n" * 100)


def test_a_tally_spans_chunks_and_kinds_of_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK", 500)

    def point(series, time, value, score=None, model=0, **more):
        return Score(series, time, value, score, False, False, None, None, None, model, **more)

    rows = [point("late", 7, [1.0, 2.0]), point("late", -3, None)]
    for time in range(40):
        rows.append(point("rises", time, float(time), time % 7 / 10 if time > 4 else None, time // 15))
        rows.append(point("rate_total", time, float(time), 0.0, raw=1.0))
    by_series(tmp_path, streams.encode_lines(rows))
    assert tally_scores(tmp_path) == {
        "late": Tally(2, 1, -3, 7, -np.inf, 0, False),
        "rises": Tally(40, 5, 0, 39, 0.6, 2, True),
        "rate_total": Tally(40, 0, 0, 39, 0.0, 0, False),
    }
