"""What a series' values would be under another series' inputs, so that a young one can borrow the effects."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Floats, Mask, Whole
from maxcast._data.columns import Columns
from maxcast._data.vocabulary import Vocabulary
from maxcast._models.regression.fitting.fit import Fit
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.window import Window
from maxcast._time.schedule import Calendar


class InputEffects(NamedTuple):
    fit: Fit  # without its sums, which are most of its size
    names: tuple[str, ...]
    vocabulary: Vocabulary
    calendar: Calendar

    @classmethod
    def of(
        cls, fit: Fit, names: tuple[str, ...], vocabulary: Vocabulary, calendar: Calendar
    ) -> "InputEffects":
        light = replace(fit, regression=fit.regression._replace(packed_gram=np.empty(0, np.float32)))
        return cls(light, names, vocabulary, calendar)

    def transferred(self, values: Floats, positions: Whole, own: Columns, other: Columns) -> Floats:
        """The values as they would be with the `other` inputs. NaN where its own had closed the series."""
        ours, theirs = (self.vocabulary.numbers(self.names, each, len(values)) for each in (own, other))
        for name, row, other_row in zip(self.names, ours, theirs, strict=True):
            # One item costs 3 and another 50, so a price counts against its own usual level.
            both = np.array([row, other_row])[:, ~np.isnan(row + other_row)]
            if both.size and both.min() > 0 and not self.vocabulary.labels.get(name):
                other_row *= np.divide(*np.median(both, axis=1))
        factors, terms, was_closed = self._adjustments(ours, positions)
        new_factors, new_terms, closes = self._adjustments(
            np.where(np.isnan(theirs), ours, theirs), positions
        )
        moved = (values - terms) / factors * new_factors + new_terms
        return np.where(closes, 0.0, np.where(was_closed, np.nan, moved))

    def _adjustments(self, inputs: Floats, positions: Whole) -> tuple[Floats, Floats, Mask]:
        steps = Window(0, np.full(len(positions), np.nan), inputs, self.calendar.clock(positions))
        design = Design(self.fit.layout, steps)
        return *self.fit.adjustments(design), self.fit.structural_zeros.closed(design)
