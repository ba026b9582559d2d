"""The process that runs background searches: a pickle in, a pickle out, until its input ends."""

import os
import pickle
import sys
import traceback
from contextlib import suppress
from typing import Any

_NICENESS = 10


def _answer(request: Any) -> Any:
    """The first request is the settings, and each later one is work."""
    try:
        if callable(request):
            return request()
        from ranweave_controller.core.warm_up import warm_up

        warm_up(request)
    except Exception:
        return traceback.format_exc()
    return {}


def main() -> None:
    os.nice(_NICENESS)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # So that a stray print cannot corrupt an answer.
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):
        while True:
            pickle.dump(_answer(pickle.load(sys.stdin.buffer)), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
