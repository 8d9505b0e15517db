"""`feasframe STUB -AMPL [KEY=VALUE ...]`: solves STUB.nl and writes STUB.sol, as Pyomo, AMPL and JuMP expect.

Gay, Hooking Your Solver to AMPL (1997).
"""

import os
import re
import sys
from pathlib import Path

from feasframe.bridges.answer import Answer, answer
from feasframe.bridges.nl import header as headers
from feasframe.bridges.nl.model import from_nl
from feasframe.bridges.options import method_of
from feasframe.errors import InputError
from feasframe.solver.run import Run

VARIABLE = "feasframe_options"
REAL_ON_VARIABLES = 4  # a suffix's kind
_OPTION = re.compile(r"""\s*([^\s=]+)(?:\s*=\s*|\s+)(?:"([^"]*)"|'([^']*)'|(\S+))\s*|(.+)""", re.DOTALL)


def main(arguments: list[str]) -> int:
    """0 for any run that ends, since the tools read the outcome from the file. 2 for wrong input, with no file."""
    try:
        _serve([word for word in arguments if word != "-AMPL"])
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    return 0


def _serve(words: list[str]) -> None:
    if not words:
        raise InputError("Name the model: feasframe STUB -AMPL [KEY=VALUE ...].")
    stub = words[0].removesuffix(".nl")
    model, solution = Path(f"{stub}.nl"), Path(f"{stub}.sol")
    try:
        solution.unlink(missing_ok=True)  # an earlier run's must not pass for this one's
        method, problem = method_of(_options(words[1:])), from_nl(model)
        header, run = headers.read(model.read_bytes()), Run(problem, method)
        try:
            result = run.execute()
        except KeyboardInterrupt:
            result = run.salvage("interrupted")
        found = answer(problem, result)
        solution.write_text(_solution(found, header), encoding="ascii", errors="backslashreplace", newline="\n")
    except OSError as error:
        raise InputError(f"{solution} cannot be written: {error.strerror}.") from None
    print(found.message.encode("ascii", "backslashreplace").decode())


def _options(words: list[str]) -> dict[str, str]:
    """Those of the variable, which may also be written `key value`, then those of the command line."""
    pairs = []
    for key, *values, rest in _OPTION.findall(os.environ.get(VARIABLE, "").strip()):
        if rest:
            raise InputError(f"{VARIABLE} ends in {rest!r}, but an option is KEY=VALUE.")
        pairs.append((key, "".join(values)))
    for word in words:
        key, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"{word!r} is no option. Write KEY=VALUE.")
        pairs.append((key, value))
    options: dict[str, str] = {}
    for key, value in pairs:
        options.pop(key, None)  # so that it also comes after another name of the same option
        options[key] = value
    options.pop("wantsol", None)  # AMPL's own; the file is always written
    return options


def _solution(found: Answer, header: headers.Header) -> str:
    message = found.message.replace(": ", " - ")  # Pyomo would show a colon as \x3a
    lines: list[object] = [message, "", "Options", len(header.options), *header.options]
    lines += [header.rows, len(found.duals), header.variables, len(found.primals), *found.duals, *found.primals]
    lines.append(f"objno 0 {found.code}")
    for name, values in found.suffixes.items():
        lines += [f"suffix {REAL_ON_VARIABLES} {len(values)} {len(name) + 1} 0 0", name]
        lines += [f"{index} {value}" for index, value in values.items()]
    return "".join(f"{line}\n" for line in lines)
