"""The ten lines of text that begin every `.nl` file, and what they already rule out."""

import io
from dataclasses import dataclass

from feasframe.errors import InputError
from feasframe.problem.forms import MAX_VARIABLES

LONGEST_LINE = 4096
LEAST_NUMBERS = (5, 2, 2, 2, 2, 2, 2, 2, 3)  # on lines 2 to 10; old writers leave out the rest
BYTE_ORDERS = {0: "=", 1: "<", 2: ">"}  # by the header's kind of arithmetic; 0 is the reader's own


@dataclass(frozen=True)
class Header:
    is_binary: bool
    text: bytes  # as the text form has it
    length: int
    options: tuple[str, ...]  # which a `.sol` file echoes
    variables: int
    rows: int
    objectives: int
    jacobian_entries: int
    gradient_entries: int
    defined_variables: int
    arithmetic: int


def damaged(cause: str) -> InputError:
    return InputError(f"It is damaged or cut short: {cause}.")


def read(content: bytes) -> Header:
    if not content:
        raise InputError("It is empty.")
    stream = io.BytesIO(content)
    lines = [stream.readline(LONGEST_LINE) for _ in range(10)]
    fields = [line.partition(b"#")[0].split() for line in lines]
    kind, options = lines[0][:1], [field.decode("latin-1") for field in lines[0][1:].partition(b"#")[0].split()]
    if kind not in (b"g", b"b") or not all(option.isdecimal() and len(option) < 3 for option in options[:1]):
        raise InputError("It is not an .nl file, which begins with `g` (text) or `b` (binary) and a number.")
    for number, (line, found, least) in enumerate(zip(lines[1:], fields[1:], LEAST_NUMBERS, strict=True), 2):
        if not line.endswith(b"\n") or len(found) < least or not all(field.isdigit() for field in found):
            raise damaged(f"line {number} of its header must hold {least} or more whole numbers")
    sizes, nonlinear, _, _, functions, discrete, entries, _, defined = ([*map(int, found)] for found in fields[1:])
    header = Header(
        is_binary=kind == b"b",
        text=b"g" + b"".join(b" ".join(found) + b"\n" for found in fields)[1:],
        length=stream.tell(),
        options=tuple(options[1 : 1 + int(options[0])]) if options else (),
        variables=sizes[0],
        rows=sizes[1],
        objectives=sizes[2],
        jacobian_entries=entries[0],
        gradient_entries=entries[1],
        defined_variables=sum(defined),
        arithmetic=functions[2] if len(functions) > 2 else 0,
    )
    if not 0 < header.variables <= MAX_VARIABLES:
        raise InputError(f"Its header claims {header.variables:,} variables, but 1 to {MAX_VARIABLES:,} are allowed.")
    # Each of these takes a byte or more, so nothing larger than the file is ever allocated on the header's word.
    if (claimed := max(*sizes[:3], *entries, sum(defined), functions[1])) > len(content) - header.length:
        raise damaged(f"its header claims {claimed:,} items, which {len(content):,} bytes cannot hold")
    if any(discrete):
        raise InputError(
            f"It has integer or binary variables ({sum(discrete):,}), and feasframe solves continuous problems only. "
            "Fix them or declare them continuous in the model."
        )
    if any(nonlinear[2:4]):
        raise complementarity()
    if any(sizes[5:]):
        raise InputError("It has logical constraints, and feasframe takes algebraic ones only.")
    return header


def complementarity() -> InputError:
    return InputError(
        "It has complementarity constraints, which feasframe does not take. Write each as smooth inequalities."
    )
