"""What import-linter does not check: no circle among the modules, and no class name with two meanings."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["filippov", *(part for part in parts if part not in ("api", "__init__"))])


TREES = {
    module_name(path): ast.parse(path.read_text(encoding="utf-8"))
    for layer in ("api", "engine", "analysis", "scans")
    for path in (ROOT / layer).rglob("*.py")
}


def imports(tree):
    for node in ast.walk(tree):
        for name in node.names if isinstance(node, ast.ImportFrom) else ():
            yield whole if (whole := f"{node.module}.{name.name}") in TREES else node.module


def test_no_imports_run_in_a_circle():
    graph = {name: set(imports(tree)) & TREES.keys() - {name} for name, tree in TREES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


def test_no_two_classes_have_one_name():
    classes = [node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(classes).items() if count > 1 and name[0] != "_"] == []
