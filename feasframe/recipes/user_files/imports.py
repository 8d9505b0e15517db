"""Reads a Python file without running it: the files that it imports, also inside functions, and the names it binds."""

import ast
from pathlib import Path


def reached(first: Path, root: Path, package: str | None = None) -> list[Path]:
    """A file and the files under `root` that its import statements reach, within `package` if one is named."""
    files = [first]
    for file in files:
        for folder, name in _imports(file, root):
            parts = name.split(".")
            if folder == root and package not in (None, parts[0]):
                continue
            # An import runs each package on its way. A plugin's packages only gather its other options.
            for length in range(1 if package is None else len(parts), len(parts) + 1):
                stem = folder.joinpath(*parts[:length])
                found = [path for path in (stem / "__init__.py", Path(f"{stem}.py")) if path.is_file()]
                files += [path for path in found if path not in files and path.is_relative_to(root)]
    return files


def _imports(file: Path, root: Path) -> list[tuple[Path, str]]:
    """Each dotted name that may be a module, with the folder that it is relative to."""
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):  # a module that the model imports only on a branch that it does not take
        return []
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [(root, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            folder = file.parents[min(node.level, len(file.parents)) - 1] if node.level else root
            names += [(folder, node.module)] if node.module else []
            names += [(folder, ".".join(filter(None, (node.module, alias.name)))) for alias in node.names]
    return names


def binds(file: Path, name: str) -> bool:
    """Whether the file assigns or imports the name at its top level. One that cannot be read may be meant to."""
    try:
        statements = ast.parse(file.read_bytes()).body
    except (OSError, SyntaxError, ValueError):
        return True
    nodes: list[ast.AST] = [*statements]
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id == name:
            return True
        if isinstance(node, ast.alias) and (node.asname or node.name) == name:
            return True
        is_script = isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"
        if not (is_script or isinstance(node, ast.FunctionDef | ast.ClassDef | ast.comprehension | ast.For)):
            nodes += ast.iter_child_nodes(node)
    return False
