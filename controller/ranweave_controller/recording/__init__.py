"""Recordings of the core's inputs and outputs: their file, and running them again."""
