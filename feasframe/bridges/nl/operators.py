"""The numbers of the operators in an `.nl` expression."""

UNARY = frozenset({13, 14, 15, 16, 34, *range(37, 48), *range(49, 54), 76, 77})
BINARY = frozenset(
    {0, 1, 2, 3, 4, 5, 6, 20, 21, 22, 23, 24, 28, 29, 30, 48, 55, 56, 57, 58, 62, 63, 66, 67, 68, 69, 73}
)
TERNARY = frozenset({35, 65, 72})
LISTS = frozenset({11, 12, 54, 59, 60, 61, 70, 71, 74, 75})  # followed by the number of operands

NAMES = {
    4: "mod",
    6: "less",
    13: "floor",
    14: "ceil",
    55: "div",
    56: "precision",
    57: "round",
    58: "trunc",
    59: "count",
    60: "numberof",
    61: "numberof",
    62: "atleast",
    63: "atmost",
    64: "a piecewise-linear term",
    65: "a symbolic if",
    66: "exactly",
    70: "forall",
    71: "exists",
    72: "==>",
    73: "<==>",
    74: "alldiff",
}


def lacking(number: int) -> str:
    name = f" ({NAMES[number]})" if number in NAMES else ""
    return f"It uses the operator o{number}{name}, which the reader lacks. Write the model without it."
