"""Uplink resource blocks under a cumulative SINR limit."""
