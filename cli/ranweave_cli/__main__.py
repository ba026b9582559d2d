"""`python -m ranweave_cli`, for starting the command with a known interpreter."""

from ranweave_cli.main import main

main()
