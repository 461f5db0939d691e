import math
import random
import struct

import pytest
from msgspec.structs import replace
from pyarrow import parquet

from eddyline import Score, SnapshotError
from eddyline.outputs import parquet_lines
from eddyline.outputs.streams import encode_lines
from eddyline.records import MAX_TIME, MIN_TIME, Forecast
from tests.fuzzing import draws

PLAIN = Score('cpu{host="é\n"}', 1_700_000_000_000, 0.1, 0.5, False, False, None, None, None, 0)
REGULAR = [
    PLAIN,
    replace(PLAIN, time=MIN_TIME, value=None, score=None, maintenance=True),
    replace(PLAIN, time=MAX_TIME, value=-0.0, raw=1e300, anomaly=True, time_left=5e-324, model=2**40),
]
OTHER = [
    encode_lines([replace(PLAIN, value={"a": 1.0, "b": None}, lower=[1.0, 2.0])]),
    encode_lines([replace(PLAIN, raw=None)]),
    encode_lines([replace(PLAIN, forecast=Forecast(1.0, 2, [3], [4.0], [5.0], [6.0]))]),
    b'{"series":"a", "time":1e3, "value":7, "model":99999999999999999999, "of a later release":true}\r\n',
    *(b"\n", b"null\n", b"[1]\n", b"{cut\n", b"\0\0\n"),
]


def written(folder, text):
    (folder / "lines").write_bytes(text)
    parquet_lines.write(folder / "lines", folder / "file", Score)
    return folder / "file"


def read(path):
    return b"".join(block for _, block in parquet_lines.Reader(path).blocks(0, 1 << 60))


@pytest.mark.parametrize("seed", draws(3))
def test_any_lines_come_back_byte_for_byte(tmp_path, monkeypatch, seed):
    chance = random.Random(seed)
    monkeypatch.setattr(parquet_lines, "_BLOCK_BYTES", chance.randrange(1, 2000))
    monkeypatch.setattr(parquet_lines, "_GROUP_BLOCKS", chance.randrange(1, 9))
    numbers = filter(math.isfinite, struct.unpack("200d", chance.randbytes(1600)))
    lines = [encode_lines([replace(chance.choice(REGULAR), expected=number)]) for number in numbers] + OTHER
    chance.shuffle(lines)
    path = written(tmp_path, b"".join(lines))
    assert read(path) == b"".join(lines)
    assert len(parquet.read_table(path)["json"].drop_null()) == len(OTHER)


def test_numbers_are_spelled_as_when_stored_files_were_written():
    """Their offsets depend on it, so a version of msgspec that spells otherwise needs a new format."""
    assert encode_lines([[1e16, 1e15, 1e-5, 1e-6, 1.5e300]]) == b"[1e16,1000000000000000.0,0.00001,1e-6,1.5e300]\n"


def test_no_lines_and_bytes_that_are_no_text_keep_their_size(tmp_path):
    assert read(written(tmp_path, b"")) == b""
    assert read(written(tmp_path, b'{"series":"\xff\xfe"}\n')) == b'{"series":"??"}\n'


def test_a_damaged_or_a_newer_file_is_an_error(tmp_path, monkeypatch):
    path = written(tmp_path, encode_lines([replace(PLAIN, score=1 / number) for number in range(1, 2000)]))
    whole = path.read_bytes()
    for damaged in (whole[:-20], whole[:3000] + bytes(8) + whole[3008:]):
        path.write_bytes(damaged)
        with pytest.raises(SnapshotError, match="file is damaged"):
            read(path)
    path.write_bytes(whole)
    monkeypatch.setattr(parquet_lines, "FORMAT", 0)
    with pytest.raises(SnapshotError, match="newer Eddyline"):
        read(path)
