"""Rewrites a binary `.nl` file as text.

After the header come one-byte keys, 4-byte integers and 8-byte reals. Every step consumes bytes, so the work is
bounded by the file's size, whatever the counts in it claim.
"""

import struct
from typing import Any

from feasframe.bridges.nl import operators
from feasframe.bridges.nl.header import BYTE_ORDERS, Header, complementarity, damaged
from feasframe.errors import InputError

LIMITS = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d"}  # both, upper, lower, none, equal
CONSTANTS = {"n": "d", "s": "h", "l": "i"}
REAL_SUFFIX = 4
OPERANDS = {
    number: count
    for count, numbers in enumerate((operators.UNARY, operators.BINARY, operators.TERNARY), 1)
    for number in numbers
}


def as_text(content: bytes, header: Header) -> bytes:
    if header.arithmetic not in BYTE_ORDERS:
        raise InputError("Its numbers are not in IEEE format. Write it as text.")
    reader = _Reader(content, header)
    while reader.place < len(content):
        reader.segment()
    return header.text + "".join(reader.lines).encode()


class _Reader:
    def __init__(self, content: bytes, header: Header) -> None:
        self._content, self._header, self._order = content, header, BYTE_ORDERS[header.arithmetic]
        self.place = header.length
        self.lines: list[str] = []

    def segment(self) -> None:
        match key := self._key():
            case "C" | "O":
                self._copy(key, "i" if key == "C" else "ii")
                self._expression()
            case "V":
                self._table("id", self._copy(key, "iii")[1])
                self._expression()
            case "J" | "G":
                self._table("id", self._copy(key, "ii")[1])
            case "x" | "d" | "k":
                self._table("i" if key == "k" else "id", self._copy(key, "i")[0])
            case "r" | "b":
                self.lines.append(f"{key}\n")
                for _ in range(self._header.rows if key == "r" else self._header.variables):
                    self._limit()
            case "S":
                kind, count = self._numbers("ii")
                self.lines.append(f"S{kind} {count} {self._name()}\n")
                self._table("id" if kind & REAL_SUFFIX else "ii", count)
            case "F":
                self.lines.append("F{} {} {} {}\n".format(*self._numbers("iii"), self._name()))
            case _:
                raise self._unexpected("a segment")

    def _expression(self) -> None:
        wanted = 1
        while wanted:
            wanted -= 1
            match key := self._key():
                case "v":
                    self._copy(key, "i")
                case "n" | "s" | "l":
                    self._copy("n", CONSTANTS[key])
                case "o":
                    wanted += self._operands(self._copy(key, "i")[0])
                case "f":
                    wanted += self._count(self._copy(key, "ii")[1])
                case "h":
                    text = self._name()
                    self.lines.append(f"h{len(text)}:{text}\n")
                case _:
                    raise self._unexpected("an expression")

    def _operands(self, operator: int) -> int:
        if operator in operators.LISTS:
            return self._count(self._copy("", "i")[0])
        if operator not in OPERANDS:
            raise InputError(operators.lacking(operator))
        return OPERANDS[operator]

    def _limit(self) -> None:
        if (kind := self._key()) == "5":
            raise complementarity()
        if kind not in LIMITS:
            raise self._unexpected("a limit")
        self._copy(f"{kind} ", LIMITS[kind])

    def _table(self, layout: str, count: int) -> None:
        row, line = struct.Struct(self._order + layout), " ".join(["%r"] * len(layout)) + "\n"
        self.lines += [line % numbers for numbers in row.iter_unpack(self._take(self._count(count) * row.size))]

    def _copy(self, key: str, layout: str) -> tuple[Any, ...]:
        numbers = self._numbers(layout)
        self.lines.append(f"{key}{' '.join(map(repr, numbers))}\n")
        return numbers

    def _numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(self._order + layout, self._take(struct.calcsize(self._order + layout)))

    def _name(self) -> str:
        name = self._take(self._count(self._numbers("i")[0])).decode("latin-1")
        if not (name.isascii() and name.isprintable()):
            raise damaged(f"the name before byte {self.place:,} is not text")
        return name

    def _count(self, count: int) -> int:
        if not 0 <= count <= len(self._content) - self.place:
            raise damaged(f"it lists {count:,} items at byte {self.place:,} of {len(self._content):,}")
        return count

    def _key(self) -> str:
        return chr(self._take(1)[0])

    def _take(self, size: int) -> bytes:
        first, self.place = self.place, self.place + size
        if self.place > len(self._content):
            raise damaged("it ends inside a segment")
        return self._content[first : self.place]

    def _unexpected(self, what: str) -> InputError:
        return damaged(f"byte {self.place:,} should begin {what}")
