"""The package stays easy to find one's way in."""

import ast
from collections import Counter

from tests.manual import ROOT

MODULES = {
    path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8"))
    for path in (ROOT / "acddist").rglob("*.py")
}
FOLDERS = Counter(path.parent for path in MODULES)


def test_no_class_name_is_used_twice():
    nodes = (node for tree in MODULES.values() for node in ast.walk(tree))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_has_over_twenty_modules():
    assert {folder: count for folder, count in FOLDERS.items() if count > 20} == {}


def test_each_folder_says_what_it_holds():
    assert len(FOLDERS) > 1
    assert [f for f in FOLDERS if not ast.get_docstring(MODULES[f / "__init__.py"])] == []
