"""Typesets a table with booktabs and no other package, so that a user's text stays text under any TeX engine."""

import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

MOST_LINES = 46  # of one tabular, which cannot break across pages
TEXT_WIDTH = 345  # points: that of LaTeX's article class, the narrowest in common use
LETTER, GAP = 4.15, 8  # points for a character at \footnotesize, on average, and between two columns
LONGEST_LINE = 30  # characters in a cell

_SPECIAL = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # at the start of a line, they would be arguments of `\\`
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{MINUS SIGN}": "$-$",
    "\N{DIVISION SIGN}": r"$\div$",
    "ß": r"\ss{}",
    **{letter: f"\\{name}{{}}" for letter, name in zip("øØłŁæÆ", ("o", "O", "l", "L", "ae", "AE"), strict=True)},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_LIGATURES = {"--", "''", ",,"}


@dataclass(frozen=True)
class Cell:
    text: str  # a newline breaks the line, and spaces after it indent
    bold: bool = False  # its first line


@dataclass(frozen=True)
class Table:
    about: str  # for the file's opening comment; no text of a user
    alignment: str  # `l` or `r` for each column
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]


def typeset(table: Table) -> str:
    """One tabular, or several if it would outgrow a page. Each repeats the header and the first column."""
    header, *rows = [[_folded(cell) for cell in row] for row in (table.header, *table.rows)]
    between = "\n\\addlinespace[2pt]\n" if any("\n" in cell.text for row in rows for cell in row) else "\n"
    blocks = []
    for columns in _column_groups([header, *rows]):
        for part in _row_groups(rows, columns):
            lines = [
                f"\\begin{{tabular}}{{@{{}}{''.join(table.alignment[k] for k in columns)}@{{}}}}",
                r"\toprule",
                _row(header, columns, table.alignment, "b"),
                r"\midrule",
                between.join(_row(row, columns, table.alignment, "t") for row in part),
                r"\bottomrule",
                r"\end{tabular}",
            ]
            blocks.append("\\noindent\n" + "\n".join(lines))
    opening = f"% {table.about}\n% Needs \\usepackage{{booktabs}}.\n"
    size = f"{{\\footnotesize\\setlength{{\\tabcolsep}}{{{GAP // 2}pt}}%\n"
    return opening + size + "\n\\par\\bigskip\n".join(blocks) + "\\par}\n"


def escaped(text: str) -> str:
    text = unicodedata.normalize("NFC", text)
    return "".join(_letter(text[k]) + "{}" * (text[k : k + 2] in _LIGATURES) for k in range(len(text)))


def _letter(letter: str) -> str:
    if letter in _SPECIAL or (letter.isascii() and letter.isprintable()):
        return _SPECIAL.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if "\N{GREEK SMALL LETTER ALPHA}" <= letter <= "ω" and letter not in "\N{GREEK SMALL LETTER OMICRON}ς":
        return f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
    # pdfTeX would stop at it, so there it is given by its number. XeTeX and LuaTeX set it, given a font that has it.
    return f'\\ifdefined\\Umathcode\\char"{ord(letter):X}\\relax\\else{{[U+{ord(letter):04X}]}}\\fi{{}}'


def _folded(cell: str | Cell) -> Cell:
    cell = cell if isinstance(cell, Cell) else Cell(cell)
    lines = [
        textwrap.fill(line, LONGEST_LINE, subsequent_indent=" ", break_on_hyphens=False)
        for line in cell.text.split("\n")
    ]
    return Cell("\n".join(lines).rstrip("\n"), cell.bold)


def _column_groups(rows: Sequence[Sequence[Cell]]) -> list[list[int]]:
    widths = [
        GAP + LETTER * max(len(line) for cell in column for line in cell.text.split("\n"))
        for column in zip(*rows, strict=True)
    ]
    fewest = len(_filled(widths, TEXT_WIDTH))
    # The narrowest room that takes no more pieces makes them even, and leaves no column on its own.
    return next(groups for room in range(TEXT_WIDTH + 1) if len(groups := _filled(widths, room)) == fewest)


def _filled(widths: Sequence[float], room: float) -> list[list[int]]:
    groups = [[0]]
    for column in range(1, len(widths)):
        if len(groups[-1]) > 1 and sum(widths[k] for k in (*groups[-1], column)) - GAP > room:
            groups.append([0])
        groups[-1].append(column)
    return groups


def _row_groups(rows: Sequence[Sequence[Cell]], columns: Sequence[int]) -> list[list[Sequence[Cell]]]:
    groups: list[list[Sequence[Cell]]] = [[]]
    used = 0
    for row in rows:
        lines = 1 + max(row[k].text.count("\n") for k in columns)
        if groups[-1] and used + lines > MOST_LINES:
            groups, used = [*groups, []], 0
        groups[-1].append(row)
        used += lines
    return groups


def _row(row: Sequence[Cell], columns: Sequence[int], alignment: str, anchor: str) -> str:
    cells = []
    for k in columns:
        lines = ["\\quad " * line.startswith(" ") + escaped(line.strip()) for line in row[k].text.split("\n")]
        if row[k].bold:
            lines[0] = f"\\textbf{{{lines[0]}}}"
        stack = f"\\begin{{tabular}}[{anchor}]{{@{{}}{alignment[k]}@{{}}}}" + "\\\\".join(lines) + r"\end{tabular}"
        cells.append(stack if len(lines) > 1 else lines[0])
    return " & ".join(cells) + r" \\"
