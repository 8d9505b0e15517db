"""The error for wrong input, and the wording that its messages share."""

from collections.abc import Iterable


class InputError(ValueError):
    """A problem, recipe or option that cannot be run. The message names the cause and the remedy."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest names or else all of them."""
    import difflib

    names = sorted(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=3)
    advice = f"Did you mean {' or '.join(nearest)}?" if nearest else f"Choose from: {', '.join(names) or 'none'}."
    return InputError(f"Unknown {what} {name!r}. {advice}")
