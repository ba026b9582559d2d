"""The failures that an agent cannot get past by connecting again."""


class AgentError(Exception):
    """The agent has stopped. The plan that it last applied is still in force."""


class Unreachable(AgentError):
    """No controller welcomed the agent in time, at its start. Later outages are waited out."""


class Refused(AgentError):
    """The controller ended the stream for good: after a takeover, or for bad input."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        """The name of a gRPC status code. A takeover is "ABORTED"."""
        self.detail = detail

    def __str__(self) -> str:
        return f"the controller refused this agent ({self.code}): {self.detail}"
