"""Judges of plans. They share no code with the allocators, so that a fault there shows here."""
