"""The controller: a deterministic core, and the service around it. Not a public API."""
