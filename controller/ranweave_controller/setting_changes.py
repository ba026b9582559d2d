"""An operator's new settings, from text."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches

from ranweave_controller.core.settings import Settings


def parse_changes(texts: Mapping[str, str], at_start_only: Collection[str]) -> dict[str, str]:
    """For `Settings.changed`, which checks the values. Raises `ValueError` for a wrong key."""
    for key in texts.keys() - Settings.model_fields.keys():
        if key in at_start_only:
            raise ValueError(f"{key} cannot change without a restart")
        guesses = get_close_matches(key[:60], Settings.model_fields, 1)
        advice = f" (did you mean {guesses[0]}?)" if guesses else ""
        raise ValueError(f"{key[:60]!r} is not a setting{advice}")
    return dict(sorted(texts.items()))
