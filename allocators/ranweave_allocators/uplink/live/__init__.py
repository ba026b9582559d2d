"""The uplink of a network that is on air: the kernels behind the controller's core."""
