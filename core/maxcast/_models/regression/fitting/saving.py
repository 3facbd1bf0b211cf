"""A fit as named arrays."""

from typing import Any

from numpy.typing import NDArray

from maxcast._base.codec import from_json, to_json
from maxcast._models.regression.fitting.fit import Fit
from maxcast._models.regression.fitting.regression import Regression
from maxcast._models.regression.fitting.structural_zeros import State, StructuralZeros
from maxcast._models.regression.terms.families import Families, Family, Layout
from maxcast._models.regression.terms.ranges import InputRange
from maxcast._models.regression.terms.renaming import current_names
from maxcast._models.regression.terms.weekly_profile import WeeklyProfile

_ARRAYS = {"echoes": "cross_correlations", "record": "track_record", "misses": "abs_errors"}  # stored: field
_NUMBERS = ("link", "unit", "offset", "noise", "cycle", "steps", "blocks")


def to_fields(fit: Fit) -> dict[str, NDArray[Any]]:
    layout = fit.layout
    facts = {
        "ranges": layout.ranges,
        "delays": layout.delays,
        "step": layout.profile.step,
        "holidays": layout.holidays,
        "families": layout.families,  # so that a later release can tell which sums are whose
        "closures": [(*state, *counts) for state, counts in fit.structural_zeros.counts.items()],
        **{name: getattr(fit, name) for name in _NUMBERS},
    }
    arrays = {stored: getattr(fit, name) for stored, name in _ARRAYS.items()}
    return {"facts": to_json(facts), "shape": layout.profile.shape, **arrays, **fit.regression._asdict()}


def from_fields(fields: dict[str, NDArray[Any]], region: str | None, days: tuple[int, int] | None) -> Fit:
    """`days` are the first and last that it has learned.

    Raises KeyError, TypeError or ValueError if the fields are damaged.
    """
    facts = from_json(fields["facts"])
    names = {name: name for name in facts["holidays"]}
    if region and days:
        names = current_names(region, facts["holidays"], *days)
    ranges, profile = (
        tuple(InputRange(*each) for each in facts["ranges"]),
        WeeklyProfile(facts["step"], fields["shape"]),
    )
    layout = Layout(ranges, tuple(facts["delays"]), profile, region, tuple(dict.fromkeys(names.values())))
    families = Families(
        Family(source, curve, tuple(names.get(key, key) for key in keys), wave)
        for source, curve, keys, wave in facts["families"]
    )
    regression = Regression(*(fields[name] for name in Regression._fields))
    if regression.coefficients.shape != (2, families.sizes.sum()):
        raise ValueError("The coefficients are cut short.")
    counts: dict[State, tuple[int, int]] = {}
    for source, value, steps, zeros in facts["closures"]:
        state = source, names.get(value, value)
        steps_before, zeros_before = counts.get(state, (0, 0))  # Several names may have become one.
        counts[state] = steps_before + steps, zeros_before + zeros
    rest: dict[str, Any] = {name: fields[stored] for stored, name in _ARRAYS.items()}
    rest |= {name: facts[name] for name in _NUMBERS}
    return Fit(layout, regression.carried_over(families, layout.families), StructuralZeros(counts), **rest)


def size_of(fit: Fit) -> int:
    arrays: tuple[Any, ...] = (
        *fit.regression,
        fit.layout.profile.shape,
        *(getattr(fit, name) for name in _ARRAYS.values()),
    )
    small_things = (
        250 * len(fit.layout.ranges) + 150 * len(fit.structural_zeros.counts) + 70 * len(fit.layout.holidays)
    )
    return sum(array.nbytes + 112 for array in arrays) + small_things
