"""Reading JSON in pieces gives what reading it whole does, or leaves it to that."""

import json
import random

import pytest

from maxcast._base.errors import MaxcastError
from maxcast._base.options import ReadOptions
from maxcast._io import json_pieces
from maxcast._io.files import read_one


def document(rng):
    values = [rng.choice([rng.random(), 7, None, -1e9]) for _ in range(30)]
    write = rng.choice(
        [lambda i: 1_767_225_600 + i, lambda i: f"2026-01-01T00:00:{i:02}{rng.choice(['Z', ''])}"]
    )
    times = list(map(write, range(30)))
    rows = [{"timestamp": time, "value": value} for time, value in zip(times, values, strict=True)]
    forms = [rows, values, list(zip(times, values, strict=True)), {"observations": rows}, {"values": values}]
    forms += [{"timestamps": times, "values": values}, {"values": values, "timestamps": times}]
    if rng.random() < 0.15:
        return "".join(json.dumps(row) + "\n" for row in rows).encode()
    return json.dumps(rng.choice(forms), indent=rng.choice([None, 1])).encode()


def outcome(text):
    try:
        parsed = read_one(text, ReadOptions())
    except MaxcastError as refusal:
        return str(refusal)
    return [None if column is None else column.tobytes() for column in (*parsed.points, parsed.is_local)]


@pytest.mark.parametrize("is_damaged", [False, True])
def test_pieces_agree_with_the_whole(monkeypatch, is_damaged):
    rng = random.Random(1)
    monkeypatch.setattr(json_pieces, "_PIECE", 90)
    for _ in range(600 if is_damaged else 60):
        text = document(rng)
        if is_damaged:
            at, other = rng.randrange(len(text)), rng.choice([*b'[]{},":x \n'])
            text = text[:at] + bytes([other]) * rng.randrange(2) + text[at + rng.randrange(2) :]
        monkeypatch.setattr(json_pieces, "LONG", 1 << 30)
        whole = outcome(text)
        monkeypatch.setattr(json_pieces, "LONG", 0)
        assert outcome(text) == whole, text
        assert is_damaged or json_pieces.read(text)
