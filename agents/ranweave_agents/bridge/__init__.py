"""The SDK behind JSON lines, for emulators that have no gRPC."""
