import math

from eddyline.records import Counted, Point
from state import entries


def test_many_points_are_spelled_as_each_is_alone():
    points = [Point('a\n"é\u2028', 1, 0.1), Counted("b", -5, math.nan), Point("c", 2**53, 1e300, 1)]
    assert entries.encode_points(points) == [entries.encode(point, point.series) for point in points]
