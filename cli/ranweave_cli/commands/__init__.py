"""One module for each command. They import numba, scipy and gRPC only once they run."""
