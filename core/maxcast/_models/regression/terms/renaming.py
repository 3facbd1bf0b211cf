"""Matching the holidays that were learned to those of another version of the `holidays` package.

A holiday has no id but its name, and names change: Whit Monday became Pentecost Monday. The order in which
the holidays came up does not, so the two lists of names are aligned as a diff aligns lines.
"""

from collections.abc import Sequence
from difflib import SequenceMatcher

from maxcast._time import holidays

_YEAR = 366  # days
_SAME_NAME = 10.0  # The score of a name that has not changed. That of a renaming is from 0 to 1.


def current_names(region: str, saved: Sequence[str], first: int, last: int) -> dict[str, str]:
    """Today's name for each of the `saved` ones, which came up in that order from day `first` to `last`."""
    old = list(dict.fromkeys(map(holidays.plain_name, saved)))
    new = list(dict.fromkeys(name for _, name in holidays.between(region, first, last)))
    gone = set(old) - {name for _, name in holidays.between(region, first - _YEAR, last + _YEAR)}
    renamed = _align(old, new, gone) if gone else {}
    return {name: renamed.get(plain := holidays.plain_name(name), plain) for name in saved}


def _align(old: list[str], new: list[str], gone: set[str]) -> dict[str, str]:
    """The pairing that keeps the order of both lists and has the best score (Needleman–Wunsch).

    Only a name that is `gone` may pair with another, and only with one that was not there before.
    """
    best: list[tuple[float, dict[str, str]]] = [(0.0, {})] * (len(new) + 1)  # for each prefix of `new`
    for was in old:
        before, best = best, best[:1]
        for place, now in enumerate(new):
            options = [best[place], before[place + 1]]
            if was == now or (was in gone and now not in old):
                score, pairs = before[place]
                options.append((score + _score(was, now), pairs | {was: now}))
            best.append(max(options, key=lambda option: option[0]))
    return best[-1][1]


def _score(was: str, now: str) -> float:
    """Any pair beats none, since a name may change wholly. Likeness decides where the order cannot."""
    return _SAME_NAME if was == now else (1 + SequenceMatcher(None, was, now).ratio()) / 2
