"""Colours on a conflict graph."""
