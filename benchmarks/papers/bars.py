"""Draws a grid of charts, each with pairs of bars from 0 to 1, as SVG."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

#: The size of a chart's cell, and the height of a bar of 1.
WIDTH, HEIGHT, TALLEST = 440, 165, 100
#: The room for the axis on the left of a chart, and for the legend above all.
AXIS, LEGEND = 40, 30
COLOURS = ("#9aa5b1", "#1565c0")


class Pair(NamedTuple):
    label: str
    #: A second line under the label.
    note: str
    left: float
    right: float


def picture(rows: Sequence[Sequence[tuple[str, Sequence[Pair]]]], names: tuple[str, str]) -> str:
    """Each row holds charts as a title and pairs. `names` are those of the left and the right bars."""
    width, height = WIDTH * len(rows[0]), LEGEND + HEIGHT * len(rows)
    parts = [f'<rect width="{width}" height="{height}" fill="#fff"/>']
    for place, (name, colour) in enumerate(zip(names, COLOURS, strict=True)):
        x = AXIS + 90 * place
        parts += [f'<rect x="{x}" y="8" width="12" height="12" fill="{colour}"/>', _text(x + 17, 18, name, "start")]
    for row, charts in enumerate(rows):
        for column, (title, pairs) in enumerate(charts):
            corner = f"{WIDTH * column + AXIS} {LEGEND + HEIGHT * row + 25}"
            parts += [f'<g transform="translate({corner})">', *_chart(title, pairs), "</g>"]
    head = f'viewBox="0 0 {width} {height}" width="{width}" font-family="sans-serif" font-size="11"'
    return "\n".join((f'<svg xmlns="http://www.w3.org/2000/svg" {head}>', *parts, "</svg>\n"))


def _chart(title: str, pairs: Sequence[Pair]) -> Iterator[str]:
    width = WIDTH - AXIS - 10
    yield f'<text y="-9" font-weight="bold">{escape(title)}</text>'
    step = width / max(len(pairs), 6)
    for place, pair in enumerate(pairs):
        middle, bar = step * (place + 0.5), 0.35 * step
        for x, value, colour in zip((middle - bar, middle), (pair.left, pair.right), COLOURS, strict=True):
            box = f'x="{x:.1f}" y="{TALLEST * (1 - value):.1f}" width="{bar:.1f}" height="{TALLEST * value:.1f}"'
            yield f'<rect {box} fill="{colour}"><title>{value:.3f}</title></rect>'
        yield _text(middle, TALLEST + 13, pair.label, "middle")
        yield _text(middle, TALLEST + 26, pair.note, "middle")
    for level, dashes in ((0, "none"), (0.5, "4 3"), (1, "1 3")):
        y = TALLEST * (1 - level)
        yield f'<path d="M0 {y:g}H{width}" stroke="#333" stroke-width="0.6" stroke-dasharray="{dashes}"/>'
        yield _text(-6, y + 4, f"{level:g}", "end")


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
