"""Reproduces the figures and the table of Marcaccioli and Livan's paper."""
