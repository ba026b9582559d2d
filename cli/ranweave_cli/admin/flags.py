"""The flags by which every admin command finds its controller."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from ranweave_cli import connection as flags

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_FLAGS = [
    inspect.Parameter(name, _KEYWORD, default=default, annotation=annotation)
    for name, annotation, default in (
        ("controller", flags.ControllerFlag, flags.DEFAULT_CONTROLLER),
        ("tls", flags.TlsFlag, None),
        ("insecure", flags.InsecureFlag, False),
        ("token_file", flags.TokenFileFlag, None),
    )
]


def connected(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, a `Connection`, with the flags that make one."""

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        link = flags.connection(**{flag.name: given.pop(flag.name) for flag in _FLAGS})
        command(link, **given)

    parameters = [*list(inspect.signature(command).parameters.values())[1:], *_FLAGS]
    vars(with_flags)["__signature__"] = inspect.Signature(parameters)
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags
