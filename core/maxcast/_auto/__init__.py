"""The default model. docs/explanation/auto.md explains how it works, and which module does what."""

from maxcast._auto.distribution import MixtureDistribution, warm_up
from maxcast._auto.model import Mixture
from maxcast._auto.state.profiles import SEASONS as MOST_SEASONS

__all__ = ["MOST_SEASONS", "Mixture", "MixtureDistribution", "warm_up"]
