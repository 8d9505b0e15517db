"""How the name of a numbered problem is spelt."""

import re


def numbered(name: str) -> str | None:
    """`HS43` as `hs043` and `HS10@Luo-Wang` as `hs010@luo_wang`, or None for a name of another form."""
    match = re.fullmatch(r"(hs|s)[-_]?0*([0-9]{1,3})(@.+)?", name.strip().lower())
    if match is None:
        return None
    collection, number, paper = match.groups("")
    return f"{collection}{int(number):03d}{paper.replace('-', '_')}"
