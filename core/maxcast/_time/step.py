"""Lengths of time, fixed or by the calendar, and how people write them."""

import math
import re
from fractions import Fraction
from typing import Literal, NamedTuple

from maxcast._base.errors import BadInput, quoted
from maxcast._base.units import DAY, HOUR, MINUTE, SECOND

Unit = Literal["microsecond", "day", "business_day", "month"]

MONTH = 2_629_746 * SECOND  # a twelfth of the mean Gregorian year
_NOMINAL: dict[Unit, int] = {"microsecond": 1, "day": DAY, "business_day": DAY * 7 // 5, "month": MONTH}
_LONGEST = 1200 * MONTH

_FIXED = {
    **dict.fromkeys(("us", "µs"), 1),
    "ms": 1000,
    **dict.fromkeys(("s", "sec", "second", "seconds"), SECOND),
    **dict.fromkeys(("m", "min", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("h", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("w", "week", "weeks"), 7 * DAY),
}
_MONTHS = {
    **dict.fromkeys(("mo", "month", "months"), 1),
    **dict.fromkeys(("q", "quarter", "quarters"), 3),
    **dict.fromkeys(("y", "year", "years"), 12),
}
_WORDS: dict[Unit, list[tuple[int, str]]] = {
    "microsecond": [
        (HOUR, "hour"),
        (MINUTE, "minute"),
        (SECOND, "second"),
        (1000, "millisecond"),
        (1, "microsecond"),
    ],
    "day": [(7, "week"), (1, "day")],
    "business_day": [(1, "business day")],
    "month": [(12, "year"), (3, "quarter"), (1, "month")],
}
_BUSINESS_DAY = ("b", "1b", "p1b", "business_day", "business day")
_NUMBER = r"[0-9]{1,15}(?:\.[0-9]{1,9})?"
_TERM = re.compile(rf"({_NUMBER}) ?([a-zµ]+) ?")


class Step(NamedTuple):
    unit: Unit
    size: int

    @classmethod
    def lasting(cls, microseconds: int) -> "Step":
        """Whole days are calendar days, which last 23 or 25 hours when the clocks change."""
        days, rest = divmod(microseconds, DAY)
        return cls("microsecond", microseconds) if rest else cls("day", days)

    @classmethod
    def parse(cls, text: str, field: str) -> "Step":
        """Read `90s`, `1h30m`, `PT5M`, `P1M`, `3mo`, `business_day` or a number of seconds."""
        if text.lower() in _BUSINESS_DAY:
            return cls("business_day", 1)
        if re.fullmatch(rf"{_NUMBER} ?M", text):
            raise BadInput(f"{field} {quoted(text)} may be minutes or months; write m or mo.")
        plain = _without_iso_marks(text.strip().lower()[:100])
        terms = _TERM.findall(plain) if not _TERM.sub("", plain) else []
        step = None
        if terms and all(unit in _FIXED for _, unit in terms):
            step = cls.lasting(round(sum(Fraction(size) * _FIXED[unit] for size, unit in terms)))
        elif terms and all(unit in _MONTHS and size.isdigit() for size, unit in terms):
            step = cls("month", sum(int(size) * _MONTHS[unit] for size, unit in terms))
        if step is None or not 0 < step.nominal <= _LONGEST:
            raise BadInput(
                f"{field} {quoted(text)} is not a duration from a microsecond to a century; "
                "write it like 30s, 5m, 6h, 1d, 1mo or PT5M."
            )
        return step

    @property
    def nominal(self) -> int:
        """The mean length in microseconds."""
        return self.size * _NOMINAL[self.unit]

    def count_in(self, duration: "Step") -> int:
        """How many of these steps cover a duration."""
        ratio = duration.nominal / self.nominal
        return max(1, math.ceil(ratio) if self.unit == "microsecond" else round(ratio))

    def in_words(self) -> str:
        """`1 day`, `90 minutes` or `2 quarters`."""
        length, word = next(unit for unit in _WORDS[self.unit] if self.size % unit[0] == 0)
        return f"{self.size // length} {word}{'s' * (self.size != length)}"

    def __str__(self) -> str:
        """ISO 8601, which has no business day: that is `P1B`."""
        if self.unit == "month":
            return f"P{self.size}M" if self.size % 12 else f"P{self.size // 12}Y"
        if self.unit != "microsecond":
            return f"P{self.size}{self.unit[0].upper()}"
        hours, rest = divmod(self.size, HOUR)
        minutes, rest = divmod(rest, MINUTE)
        seconds = f"{rest / SECOND:.6f}".rstrip("0").rstrip(".")
        parts = ((str(hours), "H"), (str(minutes), "M"), (seconds, "S"))
        return "PT" + "".join(size + unit for size, unit in parts if size != "0")


def _without_iso_marks(text: str) -> str:
    if re.fullmatch(_NUMBER, text):
        return text + "s"
    if text.startswith("p"):
        date, _, time = text[1:].partition("t")
        return date.replace("m", "mo") + time
    return text
