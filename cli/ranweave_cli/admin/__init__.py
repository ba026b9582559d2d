"""What the commands that ask a running controller share."""
