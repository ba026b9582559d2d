"""The failure of a build or a run."""


class Ns3Error(Exception):
    """The message says what failed and, where it is known, what to install."""
