"""Every public name has a numpydoc docstring that is true, and the reference is built from them."""

import ast
import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest

import acddist
from scripts import make_reference as reference
from scripts.record_interface import returned_objects

NAMES = reference.public_names()
MEMBERS = {
    f"{name}.{key}": member
    for name, owner in NAMES.items()
    for key, member in reference.members(owner).items()
}
EVERYTHING = NAMES | MEMBERS


def documented(member, title):
    entries = reference.entries(reference.sections(member).get(title, ""))
    assert all(description for _, description in entries)
    return sorted(name.lstrip("*") for names, _ in entries for name in names)


@pytest.mark.parametrize("name", EVERYTHING)
def test_it_documents_exactly_its_parameters_and_types_them(name):
    member = EVERYTHING[name]
    assert reference.sections(member)[""]
    if inspect.isclass(member) and not reference.is_called(name, member):
        return
    node = reference.definition(member)
    taken = [each for each in ast.walk(node.args) if isinstance(each, ast.arg)]
    taken = [each for each in taken if each.arg not in ("self", "cls")]
    assert documented(member, "Parameters") == sorted(each.arg for each in taken)
    for annotation in [node.returns, *(each.annotation for each in taken)]:
        assert annotation and not re.search(r"\bAny\b", ast.unparse(annotation))


@pytest.mark.parametrize("name", NAMES)
def test_a_function_or_class_has_its_sections(name):
    sections = reference.sections(NAMES[name])
    assert ">>> " in sections["Examples"]
    assert inspect.isclass(NAMES[name]) or sections.keys() & {"Returns", "Yields"}


@pytest.mark.slow
@pytest.mark.parametrize("name", [k for k, v in EVERYTHING.items() if ">>>" in inspect.getdoc(v)])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"acddist": acddist, "np": np, "pd": pd}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(EVERYTHING[name]), names, name, "", 0)
    assert doctest.DocTestRunner().run(test).failed == 0


def test_returned_objects_document_exactly_their_attributes(tmp_path, client):
    objects = returned_objects(tmp_path, client)
    del objects["Dynamics"]  # its attributes are the keys of an argument, and `simulate` has them
    assert set(objects) == set(NAMES) - set(acddist.__all__)
    for name, instance in objects.items():
        public = {key for key in dir(instance) if not key.startswith("_")}
        expected = public - set(reference.members(type(instance)))
        assert documented(type(instance), "Attributes") == sorted(expected), name


def test_the_reference_is_current():
    text = reference.PAGE.read_text(encoding="utf-8")
    assert text == reference.page(), "Run python scripts/make_reference.py"
