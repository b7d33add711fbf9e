import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from helpers import ROOT

import gridpcb


def normalised(name):
    return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")


def imported_packages():
    for path in (ROOT / "gridpcb").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = set(map(normalised, project["dependencies"] + project["optional-dependencies"]["cluster"]))
    providers = packages_distributions()
    for package in set(imported_packages()) - sys.stdlib_module_names - {"gridpcb"}:
        assert declared & set(map(normalised, providers.get(package, [package]))), package


def test_the_changelog_opens_with_this_version():
    versions = re.findall(r"(?m)^## (\S+)", (ROOT / "CHANGELOG.md").read_text())
    assert versions[0] == gridpcb.__version__
