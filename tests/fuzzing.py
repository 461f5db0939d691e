"""The seeds of tests that draw their cases, and damage to good input by such a seed."""

import json
import math
import os

PIECES = [
    *'{}[]",;:=\\ \t\n\r\0#-+./eE9²١é\ufeff',
    "null",
    "true",
    "[]",
    "{}",
    "NaN",
    "1e999",
    "9" * 25,
    "\\ud800",
    '""',
]
_ODD = [None, True, 0, -1, 1e308, 10**400, "", " ", "x", "NaN", "\ud800", "x" * 3000, [], [[]], [None], {}, {"": {}}]


def draws(count):
    """So many seeds, or the share of them that `EDDYLINE_DRAWS` asks for, but always one."""
    return range(max(math.ceil(count * float(os.environ.get("EDDYLINE_DRAWS", "1"))), 1))


def mutated(rng, text):
    data = text if isinstance(text, bytes) else text.encode()
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        piece = rng.choice(
            [b"", rng.randbytes(1), data[rng.randrange(len(data) + 1) :][:12], *[rng.choice(PIECES).encode()] * 4]
        )
        data = data[:start] + piece * rng.choice([1, 1, 1, 70]) + data[start + rng.choice([0, 0, 1, 1, 3, 12]) :]
    return data


def reshaped(rng, text):
    """Still JSON, so that it gets past the decoder, but with a part left out or of another type."""
    root = [json.loads(text)]
    for _ in range(rng.randint(1, 3)):
        if places := list(_places(root[0])):
            node, key = rng.choice(places)
            if rng.random() < 0.2:
                del node[key]
            else:
                other, its_key = rng.choice(places)
                node[key] = json.loads(json.dumps(rng.choice([*_ODD, other[its_key], [node[key]]])))
    return json.dumps(root[0]).encode()


def _places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from _places(node[key])
