"""The deterministic core. It takes an event and the time, and returns commands."""
