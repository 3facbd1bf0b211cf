"""Labels that say the same: the words for the two states of a flag, and spellings that look alike."""

import unicodedata
from collections.abc import Collection, Iterable

FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1", "wahr", "vrai"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0", "falsch", "faux"), 0.0),
}
COMMON_LABELS = ("yes", "no", "on", "off")
_UNMISTAKABLE = ("true", "false", "1", "0", *COMMON_LABELS)  # N may be north.
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


def synonym(label: str, known: Collection[str]) -> str:
    """The known label that says the same, as `no` does for false, or else this one."""
    if label in known or label.lower() not in _UNMISTAKABLE:
        return label
    words = (each for each in known if each.lower() in _UNMISTAKABLE)
    return next((word for word in words if FLAGS[word.lower()] == FLAGS[label.lower()]), label)


def plain(label: str) -> str:
    """Without what a reader would overlook: case, kinds of space, and a full stop at the end."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().translate(_INVISIBLE).split()).rstrip(".")


def near_misses(labels: Iterable[str], known: Collection[str]) -> list[tuple[str, str]]:
    """Each label that is not known but looks like one that is, with that one."""
    unknown = [label for label in labels if label not in known]
    alike = {plain(label): label for label in known} if unknown else {}
    return [(label, alike[plain(label)]) for label in unknown if plain(label) in alike]
