"""`match`: a glob on the id, or a Prometheus selector.

Both run on RE2, as Prometheus's own do, whose time is linear in the id whatever the pattern.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Literal, NamedTuple, Self, cast

import re2

from maxcast._base import BadInput, quoted
from maxcast._io import name_and_labels, series_id
from maxcast_service.runtime import limits

Operator = Literal["=", "!=", "=~", "!~"]
NAME = "__name__"
_STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`"""
_TERM = re.compile(rf"""\s*({_STRING}|[^\s{{}}"'`,=!~]+)\s*(?:(=~|!~|!=|=)\s*({_STRING})\s*)?(?:,|$)""")
_ESCAPE = re.compile(rb"\\(x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|[0-3][0-7]{2}|.)")
_ESCAPED = dict(zip(b"abfnrtv\\\"'", b"\a\b\f\n\r\t\v\\\"'", strict=True))
_WILDCARD = re.compile(r"\*+|\?|\[!?[^\[][^\[\]]*\]")
_LARGEST_PROGRAM = 10_000  # of RE2's instructions, each of which may run for each byte of an id


class LabelMatcher(NamedTuple):
    """One term of a selector. A label that is absent counts as empty."""

    label: str
    holds: Callable[[str], bool]
    exactly: str | None = None

    @classmethod
    def of(cls, label: str, operator: Operator, value: str) -> "LabelMatcher":
        if operator == "=":
            return cls(label, value.__eq__, value)
        if operator == "!=":
            return cls(label, value.__ne__)
        fits = _compiled(value)
        return cls(label, fits if operator == "=~" else lambda text: not fits(text))


def all_hold(conditions: Iterable[LabelMatcher], labels: Mapping[str, str]) -> bool:
    return all(condition.holds(labels.get(condition.label, "")) for condition in conditions)


class Match(NamedTuple):
    text: str
    prefix: str  # that every selected id starts with
    selects: Callable[[str], bool]

    @classmethod
    def parse(cls, text: str) -> Self:
        if len(text) > limits.MATCH_CHARACTERS:
            raise BadInput(f"match has {len(text)} characters; shorten it to {limits.MATCH_CHARACTERS}.")
        if not text.strip():
            raise BadInput('match is empty; give a glob such as shop/*, or a selector such as up{job="a"}.')
        try:
            return cls(text, *(_selector(text.strip()) if "{" in text else _glob(text)))
        except BadInput as fault:
            if _is_unusual_id(text):
                return cls(text, text, text.__eq__)
            # `up{*` is no selector, but it is a glob.
            if "{" in text and re.search(r"\*", re.sub(_STRING, "", text.partition("{")[2])):
                return cls(text, *_glob(text))
            raise BadInput(f"match {quoted(text, 200)}: {fault}") from None


def _is_unusual_id(text: str) -> bool:
    """Whether it is an exact id that is no valid selector, as `up{it's="a"}`. `job~="a"` is only a typo."""
    name, labels = name_and_labels(text)
    is_slip = any(label.endswith("~") for label in labels)
    return bool(labels) and not is_slip and series_id(name, labels) == text


def _compiled(pattern: str) -> Callable[[str], bool]:
    options = re2.Options()
    options.log_errors, options.dot_nl, options.never_capture = False, True, True
    options.max_mem = limits.MIB
    try:
        compiled = re2.compile(pattern.encode(), options)
    except (re2.error, UnicodeError) as error:
        cause = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else str(error)
        raise BadInput(f"{quoted(pattern)} is not a regular expression of RE2 ({cause[:100]}).") from None
    if compiled.programsize > _LARGEST_PROGRAM:
        raise BadInput(f"{quoted(pattern)} is too intricate; use fewer counted repeats.")

    @lru_cache(maxsize=256)  # A label has few values.
    def fits(text: str) -> bool:
        return compiled.fullmatch(text.encode()) is not None

    return fits


def _glob(text: str) -> tuple[str, Callable[[str], bool]]:
    """The glob's literal prefix, and its test. It may match the whole id, or only the metric's name."""
    literals, wildcards = _WILDCARD.split(text), _WILDCARD.findall(text)
    pattern = re2.escape(literals[0])
    for wildcard, literal in zip(wildcards, literals[1:], strict=True):
        pattern += _as_regex(wildcard) + re2.escape(literal)
    fits = _compiled(pattern)

    def selects(series: str) -> bool:
        if series == text or fits(series):
            return True
        name, brace, _ = series.partition("{")
        return bool(brace) and fits(name) and name_and_labels(series)[0] == name

    return literals[0], selects


def _as_regex(wildcard: str) -> str:
    if wildcard[0] != "[":
        return "." if wildcard == "?" else ".*"
    members = wildcard[1:-1]
    is_negated = members.startswith("!") and len(members) > 1
    escaped = "".join(letter if letter == "-" else re2.escape(letter) for letter in members[is_negated:])
    return f"[{'^' * is_negated}{escaped}]"


def _selector(text: str) -> tuple[str, Callable[[str], bool]]:
    name, _, terms = text.partition("{")
    if not terms.endswith("}"):
        raise BadInput("it has no closing brace.")
    conditions, name = _conditions(terms[:-1].strip()), name.strip()
    if not name and not conditions:
        raise BadInput("it names no metric and no label; for every series, use *.")
    prefix, fits_name = _glob(name) if name else ("", lambda _: True)
    for condition in conditions:
        if condition.label == NAME and re.fullmatch(r"[\w:.]+", condition.exactly or ""):
            prefix = condition.exactly or ""

    def selects(series: str) -> bool:
        if not series.startswith(prefix):
            return False
        metric, labels = name_and_labels(series)
        return series == text or (fits_name(metric) and all_hold(conditions, labels | {NAME: metric}))

    return prefix, selects


def _conditions(terms: str) -> list[LabelMatcher]:
    conditions: list[LabelMatcher] = []
    at = 0
    while at < len(terms):
        term = _TERM.match(terms, at)
        if term is None or (term[2] is None and term[1][0] not in "\"'`"):
            raise BadInput(
                f'{quoted(terms[at:].strip())} is not like label="value", with =, !=, =~ or !~. '
                "Put a label's name in quotes if it is unusual."
            )
        if len(conditions) == limits.MATCH_TERMS:
            raise BadInput(f"it has more than {limits.MATCH_TERMS} terms.")
        label, at = _unquoted(term[1]), term.end()
        if term[2] is None:  # Prometheus 3 writes an unusual metric's name so: {"my.metric"}.
            conditions.append(LabelMatcher.of(NAME, "=", label))
        else:
            conditions.append(LabelMatcher.of(label, cast(Operator, term[2]), _unquoted(term[3])))
    return conditions


def _unquoted(text: str) -> str:
    if text[0] not in "\"'`":
        return text
    if text[0] == "`":
        return text[1:-1]
    try:
        return _ESCAPE.sub(_unescaped, text[1:-1].encode()).decode()
    except (ValueError, OverflowError):
        raise BadInput(f"{quoted(text)} is not UTF-8 text; write é as it is, or as \\u00e9.") from None


def _unescaped(found: re.Match[bytes]) -> bytes:
    """As in Go, `\\x` and octal escapes are bytes of UTF-8, while `\\u` and `\\U` are whole characters."""
    code = found[1]
    if len(code) == 1:  # PromQL refuses "\d", but its writer can only have meant the regex's.
        return bytes([_ESCAPED[code[0]]]) if code[0] in _ESCAPED else found[0]
    if code.isdigit():
        return bytes([int(code, 8)])
    number = int(code[1:], 16)
    return bytes([number]) if code.startswith(b"x") else chr(number).encode()
