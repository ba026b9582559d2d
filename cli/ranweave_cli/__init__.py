"""The `ranweave` command. It reads and writes users' files; nothing in it is a public API."""
