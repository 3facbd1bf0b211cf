"""Structural zeros: states, such as "shop closed", in which the value has always been zero."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Floats, Mask
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.families import HOLIDAYS

ALMOST_ALWAYS = 0.95
EVIDENCE = 9.0  # the logarithm of the odds against so many zeros by chance
EVIDENCE_IF_ALONE = 4.0  # enough if every zero came with one input value, and that value always gave zero
State = tuple[int, float | str]  # a source, and the value or holiday
_ITSELF = " itself"  # A series may close on a holiday, and not on the day off that stands in for it.
_EVERY_STEP, _ANY_HOLIDAY = (HOLIDAYS, -1.0), (HOLIDAYS, 0.0)


class StructuralZeros(NamedTuple):
    counts: dict[State, tuple[int, int]]  # of steps, and of zeros among them

    def after(self, design: Design, new: slice) -> "StructuralZeros":
        """With the `new` steps counted. A state that is new is counted over the earlier steps too."""
        counts, values = dict(self.counts), design.steps.values
        is_given, is_zero = ~np.isnan(values), values == 0
        for state, holds in _states(design).items():
            uncounted = new if state in counts or state == _EVERY_STEP else slice(new.stop)
            steps, zeros = (int(np.count_nonzero((holds & each)[uncounted])) for each in (is_given, is_zero))
            counts[state] = self._seen(state)[0] + steps, self._seen(state)[1] + zeros
        return StructuralZeros(counts)

    def closing(self) -> list[State]:
        return [state for state in self.counts if self._closes(state)]

    def _seen(self, state: State) -> tuple[int, int]:
        return self.counts.get(state, (0, 0))

    def by_source(self, design: Design) -> dict[int, Mask]:
        """The steps that each input, or the holidays, close."""
        closed: dict[int, Mask] = {}
        if closing := self.closing():
            states = _states(design)
            for state in closing:
                if state in states:
                    closed[state[0]] = closed.get(state[0], False) | states[state]
        return closed

    def closing_values(self, source: int) -> list[float]:
        """The values of an input at which the series is zero."""
        return [float(state[1]) for state in self.closing() if state[0] == source]

    def sources(self) -> set[int]:
        return {state[0] for state in self.closing()}

    def closed(self, design: Design) -> Mask:
        return reduce(np.logical_or, self.by_source(design).values(), np.zeros(design.steps.size, bool))

    def _closes(self, state: State) -> bool:
        (steps, zeros), (all_steps, all_zeros) = self._seen(state), self._seen(_EVERY_STEP)
        if not zeros or zeros < ALMOST_ALWAYS * steps or state == _EVERY_STEP:
            return False
        otherwise = (all_zeros - zeros + 0.5) / (all_steps - steps + 1)
        evidence = -zeros * np.log(otherwise)
        if isinstance(state[1], str):  # A rare holiday counts as closed sooner if other holidays are.
            holidays, closed = self._seen(_ANY_HOLIDAY)
            evidence += EVIDENCE * max((closed - zeros) / (holidays - steps + 1) - otherwise, 0)
        is_alone = state[0] != HOLIDAYS and steps == zeros == all_zeros
        needed = EVIDENCE_IF_ALONE if is_alone else EVIDENCE
        return bool(evidence > needed and otherwise < 0.5 + 0.4 * (steps < all_steps / 2))


def _states(design: Design) -> dict[State, Mask]:
    layout = design.layout
    states: dict[State, Mask] = {_EVERY_STEP: np.ones(design.steps.size, bool)}
    for source, known in enumerate(layout.ranges):
        column: Floats = design.steps.inputs[source]
        values = [known.low, known.high] if known.kind == "flag" else []
        if known.kind == "label":
            values = list(range(int(known.high) + 1))
        states |= {(source, float(value)): column == value for value in values}
    if layout.holidays and design.steps.clock is not None:
        each = design.occurrences.by_name()
        states[_ANY_HOLIDAY] = np.asarray(each.any(axis=0))
        is_substitute = design.occurrences.substitutes()
        for name, holds in zip(layout.holidays, each, strict=False):
            states |= {(HOLIDAYS, name): holds, (HOLIDAYS, name + _ITSELF): holds & ~is_substitute}
    return states
