"""The ensembles of Marcaccioli and Livan, fitted from running sums. See docs/explanation/method.md.

sums → averages → spherical, plefka, exact (on transfer) → fitted
                → closure or transfer → chains → marginals → distribution
"""
