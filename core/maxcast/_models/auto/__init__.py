"""The default model. docs/explanation/auto.md explains how it works, and which module does what."""

from maxcast._models.auto.distribution import MixtureDistribution
from maxcast._models.auto.mixture import Mixture
from maxcast._models.auto.state.profiles import SEASONS as MOST_SEASONS

__all__ = ["MOST_SEASONS", "Mixture", "MixtureDistribution"]
