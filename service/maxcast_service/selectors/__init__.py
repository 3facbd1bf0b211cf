"""Selects series by their ids and labels, for a request or for a rule."""
