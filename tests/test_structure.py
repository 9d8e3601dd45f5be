"""The shape of the code: small folders, no import circles, and tests that mirror the source."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

from tests.support.parts import ROOT

MOST_MODULES = 16
SOURCES = sorted(path for top in ("ifms_daemon", "drivers") for path in (ROOT / top).rglob("*.py"))
TESTS = sorted((ROOT / "tests").rglob("test_*.py"))


def file_of(module):
    path = ROOT.joinpath(*module.split("."))
    return next((each for each in (path.with_suffix(".py"), path / "__init__.py") if each.is_file()), None)


def imports(path):
    """The project's files that `path` imports, inside functions and for types too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from filter(None, (file_of(alias.name) for alias in node.names))
        elif isinstance(node, ast.ImportFrom):
            # The version is a constant of the top package, and ties nothing to it.
            names = [alias.name for alias in node.names if alias.name != "__version__"]
            yield from filter(
                None, (file_of(f"{node.module}.{name}") or file_of(node.module) for name in names)
            )


def circles(part_of):
    """Every circle among the parts, each as one line of text."""
    graph = defaultdict(set)
    for path in SOURCES:
        graph[part_of(path)] |= {part_of(each) for each in imports(path)} - {part_of(path)}
    found = []
    while True:
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            circle = error.args[1]
            found.append(" <- ".join(str(each.relative_to(ROOT)) for each in circle))
            graph[circle[1]].remove(circle[0])
        else:
            return found


@pytest.mark.parametrize("part_of", [Path, lambda path: path.parent], ids=["modules", "folders"])
def test_no_imports_go_in_a_circle(part_of):
    assert circles(part_of) == []


def test_no_folder_but_the_commands_is_crowded():
    modules = defaultdict(int)
    for path in SOURCES:
        modules[str(path.parent.relative_to(ROOT))] += 1
    crowded = {folder: count for folder, count in modules.items() if count > MOST_MODULES}
    assert crowded.keys() <= {"ifms_daemon/cli"}


def test_no_two_public_classes_share_a_name():
    homes = defaultdict(list)
    for path in SOURCES:
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(str(path.relative_to(ROOT)))
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_every_folder_of_tests_mirrors_a_folder_of_the_project():
    folders = {path.parent.relative_to(ROOT / "tests") for path in TESTS}
    strays = [
        each for each in folders if not any((top / each).is_dir() for top in (ROOT, ROOT / "ifms_daemon"))
    ]
    assert strays == []


def test_no_test_imports_a_benchmark():
    helpers = sorted((ROOT / "tests" / "support").rglob("*.py"))
    users = [
        path for path in TESTS + helpers if any("benchmarks" in each.parts[-2:] for each in imports(path))
    ]
    assert [str(path.relative_to(ROOT)) for path in users] == []
