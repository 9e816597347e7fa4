"""An extension of Griffe that gives the manual the signatures that callers really use.

Griffe reads the source without running it, so it does not see what `spelled_out` does at run time.
Load `oltsp_env` before `training`, whose signatures use its types. mkdocs.yml does so.
"""

import re
from collections.abc import Iterator

import griffe

_SPELLED_OUT = "oltsp_env.tasks.keywords.spelled_out"


class RealSignatures(griffe.Extension):
    """Spell out each `**arguments`, and show `__new__` for a class that has no `__init__`."""

    def on_class_members(self, *, cls: griffe.Class, **_: object) -> None:
        new = cls.members.get("__new__")
        if isinstance(new, griffe.Function) and "__init__" not in cls.members:
            cls.set_member("__init__", griffe.Function("__init__", parameters=new.parameters))

    def on_function(
        self, *, func: griffe.Function, loader: griffe.GriffeLoader, **_: object
    ) -> None:
        if not any(one.callable_path == _SPELLED_OUT for one in func.decorators):
            return
        *own, rest = func.parameters
        assert isinstance(rest.annotation, griffe.ExprSubscript)
        keywords = {field.name: _keyword(field) for field in _fields(rest.annotation.slice, loader)}
        func.parameters = griffe.Parameters(*own, *keywords.values())


def _fields(name: str | griffe.Expr, loader: griffe.GriffeLoader) -> Iterator[griffe.Attribute]:
    """Yield the fields of the named `TypedDict`, beginning with those of its bases."""
    assert isinstance(name, griffe.Expr)
    if name.canonical_path == "typing.TypedDict":
        return
    keywords = loader.modules_collection[name.canonical_path]
    for base in keywords.bases:
        yield from _fields(base, loader)
    yield from keywords.attributes.values()


def _keyword(field: griffe.Attribute) -> griffe.Parameter:
    """Make a keyword-only parameter of a field, with its private type aliases written out."""
    annotation = re.sub(
        r"\b_\w+", lambda alias: str(field.module[alias[0]].value), str(field.annotation)
    )
    kind = griffe.ParameterKind.keyword_only
    return griffe.Parameter(field.name, annotation=annotation, kind=kind, default="...")
