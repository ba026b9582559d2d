"""The service around the core: gRPC, HTTP, clocks, threads and everything else that does I/O."""
