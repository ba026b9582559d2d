"""The `ranweave.v1` protocol: its .proto files, their generated stubs, and its limits."""
