"""Checks the text form against its header. The evaluator would read a file that lacks a segment as another model."""

import re
from collections import defaultdict
from dataclasses import dataclass

from feasframe.bridges.nl.header import Header, damaged
from feasframe.errors import InputError

# A segment's key and the rest of its line, then the `n` of an expression that is a constant.
_HEAD = re.compile(rb"\n([COVJGSLFrbxdk])([^\n#]*)[^\n]*(?=\n(n?))")
_LONG_LIST = re.compile(rb"\n(?:o(?:11|12|54)\b[^\n]*\n|f\d+[ \t])\s*(\d{4,})")
_NUMBERS = {"C": 1, "O": 2, "V": 3, "J": 2, "G": 2, "S": 2, "F": 2, "x": 1, "d": 1, "k": 1, "r": 0, "b": 0, "L": 1}
_SPECIAL_ORDERED_SETS = (b"sos", b"sosno")


@dataclass(frozen=True)
class Survey:
    nonlinear_rows: int  # all later rows are linear
    has_linear_objective: bool


def survey(text: bytes, header: Header) -> Survey:
    if not text.rstrip(b" \t").endswith(b"\n"):
        raise damaged("its last line has no end")
    heads: dict[str, list[list[int]]] = defaultdict(list)
    nonlinear = {"C": [-1], "O": [-1]}
    for letter, rest, constant in _HEAD.findall(text):
        key, fields = letter.decode(), rest.split()
        numbers = [int(field) for field in fields[: _NUMBERS[key]] if field.isdigit() and len(field) < 20]
        if len(numbers) < _NUMBERS[key] or max(numbers, default=0) > len(text):
            raise damaged(f"a segment begins with {(letter + rest[:40]).decode('latin-1')!r}")
        heads[key].append(numbers)
        if key in nonlinear and not constant:
            nonlinear[key].append(numbers[0])
        elif key == "S" and fields[-1] in _SPECIAL_ORDERED_SETS:
            raise InputError("It has special ordered sets (SOS), and feasframe solves continuous problems only.")
    _compare(heads, header)
    if any(len(count) > 18 or int(count) > len(text) for count in _LONG_LIST.findall(text)):
        raise damaged("an operator claims more operands than the file can hold")
    return Survey(max(nonlinear["C"]) + 1, 0 not in nonlinear["O"])


def _compare(heads: dict[str, list[list[int]]], header: Header) -> None:
    first_defined = header.variables
    for key, what, indices in (
        ("C", "constraints", range(header.rows)),
        ("O", "objectives", range(header.objectives)),
        ("V", "defined variables", range(first_defined, first_defined + header.defined_variables)),
    ):
        if sorted(numbers[0] for numbers in heads[key]) != list(indices):
            raise damaged(f"it does not hold each of the {len(indices):,} {what} of its header once")
    for key, what, count, owners in (
        ("J", "the Jacobian", header.jacobian_entries, header.rows),
        ("G", "gradients", header.gradient_entries, header.objectives),
    ):
        if (found := sum(numbers[1] for numbers in heads[key])) != count:
            raise damaged(f"its header announces {count:,} entries of {what}, but it holds {found:,}")
        if len({numbers[0] for numbers in heads[key] if numbers[0] < owners}) < len(heads[key]):
            raise damaged(f"a row of {what} is listed twice or does not exist")
    if len(heads["b"]) != 1 or (header.rows and len(heads["r"]) != 1):
        raise damaged("it must list the bounds, and the limits of its constraints, once each")
    if any(sense > 1 for _, sense in heads["O"]):
        raise damaged("an objective is neither minimised nor maximised")
