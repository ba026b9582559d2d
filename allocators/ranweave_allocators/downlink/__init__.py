"""Downlink sub-bands and power per cell."""
