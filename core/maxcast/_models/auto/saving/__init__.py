"""Saving a state, and learning again from what another release saved."""
