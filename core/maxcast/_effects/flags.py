"""The words for the two states of a flag. Some of them are common labels too."""

from collections.abc import Collection

FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1", "wahr", "vrai"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0", "falsch", "faux"), 0.0),
}
COMMON_LABELS = ("yes", "no", "on", "off")
_UNMISTAKABLE = ("true", "false", "1", "0", *COMMON_LABELS)  # N may be north.


def synonym(label: str, known: Collection[str]) -> str:
    """The known label that says the same, as `no` does for false, or else this one."""
    if label in known or label.lower() not in _UNMISTAKABLE:
        return label
    words = (each for each in known if each.lower() in _UNMISTAKABLE)
    return next((word for word in words if FLAGS[word.lower()] == FLAGS[label.lower()]), label)
