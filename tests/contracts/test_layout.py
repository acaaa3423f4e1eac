"""The shape of the tree. import-linter holds the direction of its imports."""

from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_no_folder_of_a_service_has_more_than_twenty_modules():
    modules = Counter(path.parent for path in (ROOT / "services").rglob("*.py"))
    assert modules
    assert [str(folder) for folder, count in modules.items() if count > 20] == []


def test_each_folder_of_a_services_tests_is_a_folder_of_its_source():
    strays = []
    for package in ROOT.glob("services/*/cortex_*"):
        tests = ROOT / "tests" / package.parent.name
        folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
        assert folders, f"{package.name} has no tests in {tests}."
        strays += [str(tests / folder) for folder in folders if not (package / folder).is_dir()]
    assert strays == []
