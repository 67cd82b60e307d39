"""Every public name says what it takes, gives and raises. tests/test_docs.py runs the examples."""

import dataclasses
import inspect
import re
import typing

import pytest

import mcpsearch


def public():
    """Each public class, function and method, by its name."""
    for name in mcpsearch.__all__:
        yield name, (thing := getattr(mcpsearch, name))
        if inspect.isclass(thing):
            for each, member in inspect.getmembers(thing):
                code = member.fget if isinstance(member, property) else member
                is_ours = inspect.isfunction(code) and code.__module__.startswith("mcpsearch")
                if each[0] != "_" and is_ours and not hasattr(list, each):
                    yield f"{name}.{each}", code


PUBLIC = dict(public())


def sections(thing):
    summary, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    return {"Summary": summary.strip(), **dict(zip(rest[::2], rest[1::2], strict=True))}


def entries(section):
    heads = (line.partition(" : ")[0] for line in section.splitlines() if line[:1].strip())
    return {name.strip(" *") for head in heads for name in head.split(",")}


def names(parameters):
    return {name for name in parameters if name != "self" and name[0] != "_"}


def test_the_public_names_are_listed_alike():
    assert mcpsearch.__all__ == sorted(mcpsearch._HOMES)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete(name):
    thing = PUBLIC[name]
    found = sections(thing)
    assert found["Summary"] and not found["Summary"].startswith(f"{name}(")
    if dataclasses.is_dataclass(thing):
        assert names(inspect.get_annotations(thing)) <= entries(found.get("Attributes", ""))
    elif inspect.isfunction(thing) or not issubclass(thing, Exception | list):
        signature = inspect.signature(thing)
        arguments = names(signature.parameters)
        assert entries(found.get("Parameters", "")) == arguments
        if arguments:
            assert ">>> " in found.get("Examples", "")
        if arguments and signature.return_annotation is not None:
            assert "Returns" in found or "Yields" in found
        if inspect.isfunction(thing) and re.search(r"^ +raise ", inspect.getsource(thing), re.M):
            assert "Raises" in found


def test_every_type_that_is_returned_is_exported():
    def ours(annotation):
        for part in typing.get_args(annotation):
            yield from ours(part)
        kind = typing.get_origin(annotation) or annotation
        if inspect.isclass(kind) and kind.__module__.startswith("mcpsearch"):
            yield kind.__name__

    given = [
        annotation
        for thing in PUBLIC.values()
        for key, annotation in inspect.get_annotations(thing).items()
        if key == "return" or inspect.isclass(thing) and key[0] != "_"
    ]
    returned = {name for annotation in given for name in ours(annotation)}
    assert {"Hit", "Section"} <= returned <= set(mcpsearch.__all__)
