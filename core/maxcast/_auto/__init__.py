"""The default model. docs/auto.md explains how it works."""

from maxcast._auto.model import AutoModel, warm_up

__all__ = ["AutoModel", "warm_up"]
