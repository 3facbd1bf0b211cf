"""The maximum-entropy ensembles of Marcaccioli and Livan, as a model.

    P(X) = exp(−H) / Z,    H = Σ λ1 x + λ2 x² + λ3 x x′ + λ4 x² x′² + λ5 x⁴

x′ comes `lag` steps after x. The Gaussian model has the first two terms, the spherical one three, and the
quartic one all. The multipliers λ make the ensemble's averages those of the data, so all three are fitted
from the same running sums. The source is their "Correspondence between temporal correlations in time series,
inverse problems, and the Spherical Model"; docs/explanation/method.md says where we depart from it.
"""

from typing import Self

from maxcast._base.arrays import Floats
from maxcast._base.codec import nested, part
from maxcast._data.plans import Covariates, Plan
from maxcast._models.base import Fields, Model, Steps
from maxcast._models.ensemble.averages import Averages
from maxcast._models.ensemble.distribution import EnsembleDistribution
from maxcast._models.ensemble.exact import Solver
from maxcast._models.ensemble.fitted import Ensemble, fit_ensemble
from maxcast._models.ensemble.sums import Sums, add_many
from maxcast._models.settings import ModelSettings


class EnsembleModel(Model):
    """It takes no notice of dates and inputs."""

    __slots__ = ("_settings", "_solver", "kind", "sums")

    def __init__(self, settings: ModelSettings, kind: str) -> None:
        self._settings, self.kind = settings, kind
        self.sums, self._solver = Sums(settings.lag, settings.half_life), Solver()

    def as_kind(self, kind: str) -> Self:
        """Another of the three ensembles, which shares these sums."""
        other = object.__new__(type(self))
        other._settings, other.kind, other.sums, other._solver = self._settings, kind, self.sums, self._solver
        return other

    def learn(self, values: Floats, covariates: Covariates) -> None:
        add_many(self.sums.state, values)

    def skip(self, steps: int) -> None:
        self.sums.skip(steps)

    def predict(self, steps: Steps, plan: Plan | None) -> EnsembleDistribution:
        return EnsembleDistribution(self.sums, self.kind, self.bounds, self._solver, steps)

    def fit(self, method: str) -> Ensemble:
        return fit_ensemble(Averages.of(self.sums), self._settings.lag, self.kind, method, self._solver)

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        return self._settings.lower, self._settings.upper

    @property
    def nbytes(self) -> int:
        return self.sums.state.nbytes + self._solver.nbytes

    def copy(self) -> Self:
        twin = self.as_kind(self.kind)  # The solver holds only a warm start, which changes no result.
        twin.sums = self.sums.copy()
        return twin

    def to_fields(self, *, as_image: bool) -> Fields:
        return nested(sums=self.sums.to_fields())

    def restore(self, fields: Fields, *, is_image: bool) -> None:
        self.sums = saved_sums(fields, self._settings)


def saved_sums(fields: Fields, settings: ModelSettings) -> Sums:
    return Sums.from_fields(part(fields, "sums"), settings.lag, settings.half_life)
