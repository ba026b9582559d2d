"""What `simulate` and `agents` share: their flags, their world, the live view and the summary."""
