"""Reproducing the figures and the table of Marcaccioli and Livan's paper."""

from maxcast_service.paper.report import reproduce

__all__ = ["reproduce"]
