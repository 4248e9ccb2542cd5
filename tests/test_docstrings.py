"""Each public name documents its parameters, and its examples run."""

import dataclasses
import doctest
import inspect
import re
import shutil

import pytest

import radconv
from radconv.archive.api import MigrateKeywords, RunKeywords
from radconv.options import Keywords
from radconv.trees.backend import Backend
from tests.helpers import ROOT

PUBLIC = {name: getattr(radconv, name) for name in radconv.__all__ if name != "__version__"}
PUBLIC |= {name: method for name, method in vars(Backend).items() if name.startswith("open_")}
FUNCTIONS = [name for name, item in PUBLIC.items() if inspect.isfunction(item)]
CLASSES = [name for name in PUBLIC if name not in FUNCTIONS]


def documented(item, *headings):
    """The names that have a description under these headings of a NumPy-style docstring."""
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.cleandoc(item.__doc__), flags=re.MULTILINE)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    text = "".join(sections.get(heading, "") for heading in headings)
    entries = re.findall(r"^\**(\w+(?:, \w+)*)(?: : .+)?\n {4}\S", text, re.MULTILINE)
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_and_its_result(name):
    function = PUBLIC[name]
    signature = inspect.signature(function)
    parameters = set(signature.parameters) - {"self"}
    keywords = {"convert": Keywords, "write": Keywords, "migrate": MigrateKeywords}.get(name)
    others = set(keywords.__annotations__) if keywords else set()
    assert parameters <= documented(function, "Parameters") <= parameters | others
    assert ("Returns\n" in function.__doc__) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_fields(name):
    kind = PUBLIC[name]
    fields = set()
    if dataclasses.is_dataclass(kind) or "__init__" in vars(kind):
        fields = set(inspect.signature(kind).parameters)
    assert fields <= documented(kind, "Parameters", "Attributes")
    assert documented(kind, "Parameters") <= fields


def test_every_keyword_is_documented_or_pointed_to():
    options = documented(radconv.Options, "Parameters")
    assert options == set(Keywords.__annotations__)
    assert set(MigrateKeywords.__annotations__) - options <= documented(
        radconv.migrate, "Parameters"
    )
    for function in (radconv.convert, radconv.write, radconv.migrate):
        assert "`Options`" in function.__doc__
    for function in (radconv.audit, radconv.prune, radconv.restore):
        assert all(f"`{name}`" in function.__doc__ for name in RunKeywords.__annotations__)


@pytest.mark.parametrize("name", ["radconv", *PUBLIC])
def test_the_examples_run(name):
    shutil.copytree(ROOT / "testdata", "testdata", ignore=shutil.ignore_patterns("__pycache__"))
    text = PUBLIC.get(name, radconv).__doc__
    test = doctest.DocTestParser().get_doctest(text, {"radconv": radconv}, name, None, 0)
    assert test.examples
    report = []
    result = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not result.failed, "".join(report)
