"""A metric's name and labels as a series id, written as Prometheus does: `up{job="web"}`. And back."""

import hashlib
import re
from collections.abc import Mapping

from maxcast._base import limits

_PLAIN = re.compile(r'[^{}",=\\ ]+')
_STRING = r'"(?:[^"\\]|\\.)*"'
_LABEL = re.compile(rf"({_PLAIN.pattern}|{_STRING})=({_STRING})")
_ID = re.compile(rf"({_PLAIN.pattern}|{_STRING})?\{{((?:{_LABEL.pattern},?)*)\}}")
_ESCAPE = re.compile(r"\\(U[0-9a-f]{8}|.)")
_DIGEST_LABEL = "maxcast_digest"


def _quote(text: str) -> str:
    text = text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in text)
    return f'"{text}"'


def _name(text: str) -> str:
    return text if _PLAIN.fullmatch(text) and text.isprintable() else _quote(text)


def _unquote(text: str) -> str:
    def unescape(found: re.Match[str]) -> str:
        code = found[1]
        if len(code) == 1:
            return "\n" if code == "n" else code
        number = int(code[1:], 16)
        return chr(number) if number <= 0x10FFFF and not 0xD800 <= number <= 0xDFFF else "\ufffd"

    return _ESCAPE.sub(unescape, text[1:-1]) if text.startswith('"') else text


def series_id(name: str, labels: Mapping[str, str]) -> str:
    """The same for any order of labels. An empty label is no label, as in Prometheus."""
    start = _name(name) if name else ""
    pairs = [f"{_name(label)}={_quote(value)}" for label, value in sorted(labels.items()) if value]
    whole = f"{start}{{{','.join(pairs)}}}" if pairs or not name else start
    if len(whole.encode()) <= limits.ID_BYTES:
        return whole
    # Too long: keep the shortest labels, and add a digest of them all to keep the id unique.
    start = start if len(start.encode()) <= 200 else _name(name[:18])
    kept = [f'{_DIGEST_LABEL}="{hashlib.sha256(whole.encode()).hexdigest()[:24]}"']
    room = limits.ID_BYTES - len(start.encode()) - len(kept[0]) - 2
    for pair in sorted(pairs, key=len):
        if (room := room - len(pair.encode()) - 1) >= 0:
            kept.append(pair)
    return f"{start}{{{','.join(sorted(kept))}}}"


def name_and_labels(series: str) -> tuple[str, dict[str, str]]:
    """Any other id is a name without labels."""
    if not (found := _ID.fullmatch(series)):
        return series, {}
    labels = {_unquote(label): _unquote(value) for label, value in _LABEL.findall(found[2])}
    return _unquote(found[1] or ""), labels
