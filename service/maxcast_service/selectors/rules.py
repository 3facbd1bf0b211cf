"""`--rules`: settings for every series that a `match` selects."""

import re
import tomllib
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

from maxcast._base import BadInput, quoted
from maxcast._engine import DEFAULTS, Settings
from maxcast._time import Step
from maxcast_service.selectors.match import Match

_HEADER = re.compile(r"""\s*\[\[\s*["']?rule["']?\s*\]\]""")
_KEYS = ("match", "expire", "drop", *Settings.model_fields)
_REMEMBERED = 200_000  # ids


class Rule(NamedTuple):
    line: int
    match: Match
    changes: dict[str, Any]
    expire: Step | None
    drop: bool | None


class Policy(NamedTuple):
    """The combined effect of all the rules that match one series."""

    settings: Settings = DEFAULTS
    lines: tuple[tuple[str, int], ...] = ()  # for each setting, the line of the rule that decided it
    expire: Step | None = None
    drop: bool = False
    digest: int = 0  # of the settings

    @classmethod
    def of(cls, rules: Iterable[Rule]) -> "Policy":
        settings, expire, drop = DEFAULTS, None, False
        lines: dict[str, int] = {}
        for rule in rules:
            settings = settings.overlaid(rule.changes)
            lines |= dict.fromkeys(rule.changes, rule.line)
            expire, drop = rule.expire or expire, drop if rule.drop is None else rule.drop
        given = settings.given()
        decided = tuple((name, line) for name, line in lines.items() if name in given)
        return cls(settings, decided, expire, drop, crc32(repr(given).encode()) if given else 0)

    def sources(self, own: Settings) -> dict[str, str]:
        """Where each setting comes from, for a series whose own settings are `own`."""
        in_force = self.settings.overlaid(own.given()).given()
        ruled = {name: f"rule at line {line}" for name, line in self.lines if name in in_force}
        return dict.fromkeys(Settings.model_fields, "default") | ruled | dict.fromkeys(own.given(), "series")


NO_POLICY = Policy()


class Rules:
    """Later rules win over earlier ones."""

    def __init__(self, rules: Iterable[Rule] = ()) -> None:
        self.rules = tuple(rules)
        self.drops_any = any(rule.drop for rule in self.rules)
        self._of_id = lru_cache(_REMEMBERED)(self._find)
        self._combined = lru_cache(1024)(lambda places: Policy.of(self.rules[place] for place in places))

    @classmethod
    def read(cls, file: Path) -> "Rules":
        try:
            return cls(_parse(file.read_text("utf-8-sig")))
        except (OSError, UnicodeError) as error:
            raise BadInput(f"Cannot read the rules in {file} ({type(error).__name__}).") from None
        except BadInput as fault:
            raise BadInput(f"{file}, {fault}") from None

    def policy(self, series_id: str) -> Policy:
        return self._of_id(series_id) if self.rules else NO_POLICY

    def _find(self, series_id: str) -> Policy:
        places = (place for place, rule in enumerate(self.rules) if rule.match.selects(series_id))
        return self._combined(tuple(places))


NO_RULES = Rules()


def _parse(text: str) -> list[Rule]:
    lines = text.split("\n")
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        line = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(text.rstrip().split("\n"))
        raise BadInput(f"line {line}: this is not TOML ({cause}).") from None
    tables = document.get("rule", [])
    starts = [number for number, line in enumerate(lines, 1) if _HEADER.match(line)]
    if document.keys() - {"rule"} or not isinstance(tables, list) or len(tables) != len(starts):
        stray = next(iter(document.keys() - {"rule"}), "rule")
        line = _line_of(stray, lines, 1, len(lines) + 1)
        raise BadInput(
            f"line {line}: {quoted(stray)} is out of place; start each rule with the line [[rule]]."
        )
    ends = [*starts[1:], len(lines) + 1]
    return [_rule(table, lines, start, end) for table, start, end in zip(tables, starts, ends, strict=False)]


def _line_of(key: str, lines: list[str], start: int, end: int) -> int:
    """tomllib keeps no positions."""
    begins_with_key = re.compile(rf"""[\s\["']*(rule\.)?{re.escape(key)}["'\s]*[=.\]]""")
    return next((number for number in range(start, end) if begins_with_key.match(lines[number - 1])), start)


def _rule(table: dict[str, Any], lines: list[str], start: int, end: int) -> Rule:
    if "match" not in table and not table.keys() - set(_KEYS):
        raise BadInput(f"line {start}: this rule has no match; for every series, write match = '*'.")
    read: dict[str, Any] = {}
    settings = DEFAULTS
    for key, value in table.items():
        try:
            if key in Settings.model_fields:
                settings = settings.changed({key: value})
            else:
                read[key] = _read(key, value)
        except BadInput as fault:
            raise BadInput(f"line {_line_of(key, lines, start, end)}: {fault}") from None
    return Rule(start, read["match"], settings.given(), read.get("expire"), read.get("drop"))


def _read(key: str, value: object) -> Match | Step | bool:
    if key not in _KEYS:
        raise BadInput(f"{quoted(key)} is not known; use {', '.join(_KEYS)}.")
    if key == "drop":
        if not isinstance(value, bool):
            raise BadInput("drop must be true or false, without quotes.")
        return value
    if not isinstance(value, str) or (key == "expire" and value.strip().isdecimal()):
        raise BadInput(f"""{key} must be text, such as {'"7d"' if key == "expire" else "'node_*'"}.""")
    return Match.parse(value) if key == "match" else Step.parse(value, "expire")
