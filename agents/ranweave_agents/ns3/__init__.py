"""ns-3's LTE stack under a controller, and under its own frequency-reuse algorithms."""
