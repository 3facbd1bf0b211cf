"""Bytes to points: one module for each wire format."""
