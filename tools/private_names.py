"""Fail if a folder uses a private name of another folder. `make lint` runs this."""

import ast
import sys
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CONNECTORS = ROOT / "connectors" / "streamstep_connectors"
ENGINE = ROOT / "streamstep"  # its modules are compiled together, and count as one folder


def _is_own(node):
    return isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")


def _defined(node):
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return node.name
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        return node.id
    if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and _is_own(node):
        return node.attr
    return None


def _used(node):
    if isinstance(node, ast.alias):
        return node.name
    return node.attr if isinstance(node, ast.Attribute) and not _is_own(node) else None


def trespasses(folders):
    """The file, line and name of each use of a private name that only other folders define."""
    owners, uses = defaultdict(set), []
    for folder in folders:
        for path in sorted(folder.rglob("*.py")):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                owners[_defined(node)].add(folder)
                if (name := _used(node) or "").startswith("_") and not name.startswith("__"):
                    uses.append((folder, path, node.lineno, name))
    return [
        (path, line, name)
        for folder, path, line, name in uses
        if owners[name] and folder not in owners[name]
    ]


if __name__ == "__main__":
    found = trespasses([ENGINE, *(path for path in CONNECTORS.iterdir() if path.is_dir())])
    for path, line, name in found:
        print(f"{path.relative_to(ROOT)}:{line}: {name} is private to another folder")
    sys.exit(bool(found))
