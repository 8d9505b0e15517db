"""Finds the password in a store's URI, as people type it: with a space, a slash or an @ that they did not escape."""

import re
from urllib.parse import quote

_SECRET_KEY = r"[?&;](?:\w*(?:password|passwd|pwd|token|secret)|pass|odbc_connect)="
_SECRET_VALUE = re.compile(f"({_SECRET_KEY})[^&\\n]*", re.IGNORECASE)
_HOST = r"(?:\[[^\]]*\]|[\w.%-]*)(?::\d+)?"
# An @ in the query of a well-formed address is not the end of a password.
_WITH_QUERY = re.compile(rf"(?:.*?@)??{_HOST}(?:/[^?@\s]*)?(?=\?\w+=)")
_AFTER_SCHEME = re.compile(r"(?<=\w)(://?)((?:(?!\w+://).)*)")


def shown(text: str) -> str:
    """A URI, or a message that quotes one, without its passwords.

    A password may hold spaces, so this errs towards hiding too much. Give it a command's arguments one by one.
    """

    def hidden(match: re.Match[str]) -> str:
        user, password, rest = _split(match[2])
        return match[0] if password is None else f"{match[1]}{user}:***@{rest}"

    return _SECRET_VALUE.sub(r"\1***", _AFTER_SCHEME.sub(hidden, text))


def escaped(uri: str) -> str:
    """The URI with its user and password percent-encoded.

    A library would take a part of a raw password for the host, look that up, and quote it in its error.
    """
    scheme, mark, address = uri.partition("://")
    user, password, rest = _split(address)
    return uri if password is None else f"{scheme}{mark}{quote(user, safe='%')}:{quote(password, safe='%')}@{rest}"


def _split(address: str) -> tuple[str, str | None, str]:
    """The user, the password if there is one, and what follows them."""
    plain = _WITH_QUERY.match(address)
    end = address.rfind("@", 0, plain.end() if plain else len(address))
    user, colon, password = address[: max(end, 0)].partition(":")
    return (user, password, address[end + 1 :]) if colon and "/" not in user else ("", None, address)
