"""Shows the source on the API page as `help()` shows it."""

import pkgutil
import re
from typing import Any

import griffe

PIECE = re.compile(
    r"(?P<example>^>>> .*(?:\n.+)*)"
    r"|(?P<code>(?<=\n\n) {4}.*(?:\n {4}.*)*|`[^`]+`|^ +\*+\w+:)"
    r"|[*\[<]|(?<!\w)_",
    re.MULTILINE,
)


def markdown(docstring: str) -> str:
    """A docstring is plain text with backticks. Markdown would read its formulas as markup."""

    def shown(piece: re.Match[str]) -> str:
        if piece["example"]:
            return f"```pycon\n{piece[0]}\n```"
        return piece["code"] or f"&#{ord(piece[0])};"

    return PIECE.sub(shown, docstring)


class AsInHelp(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is not None:
            obj.docstring.value = markdown(obj.docstring.value)

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        if "__new__" in cls.members and "__init__" not in cls.members:
            cls.set_member("__init__", _like(cls["__new__"], "__init__", cls.lineno))
        for name, member in list(cls.members.items()):
            if isinstance(member, griffe.Attribute) and (method := _method(member, cls)):
                cls.del_member(name)
                cls.set_member(name, method)

        for attribute in cls.members.values():
            if isinstance(attribute, griffe.Attribute):
                attribute.annotation = None
        if "__init__" in cls.members:
            _without_inner_names(cls["__init__"])

    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        _without_inner_names(func)


def _without_inner_names(function: griffe.Function) -> None:
    """Types such as `Floats` and constants such as `DECAY` would tell a reader nothing."""
    for parameter in function.parameters:
        parameter.annotation = None
        path = getattr(parameter.default, "canonical_path", "")
        if re.fullmatch(r"sigsym\.[\w.]+\.[A-Z_]+", path):
            parameter.default = repr(pkgutil.resolve_name(path))


def _method(attribute: griffe.Attribute, cls: griffe.Class) -> griffe.Function | None:
    """`name = module.function` is a method, which griffe takes for an attribute."""
    value, labels = attribute.value, set()
    if isinstance(value, griffe.ExprCall) and str(value.function) == "classmethod":
        value, labels = value.arguments[0], {"classmethod"}
    if not isinstance(value, griffe.ExprAttribute):
        return None
    try:
        function = cls.modules_collection[value.canonical_path]
    except KeyError:  # It is from another package.
        return None
    if not function.is_function:
        return None
    method = _like(function, attribute.name, attribute.lineno)
    method.labels = labels
    return method


def _like(function: griffe.Function, name: str, line: int | None) -> griffe.Function:
    """The function as a method, whose first parameter is `self`."""
    parameters = griffe.Parameters(griffe.Parameter("self"), *list(function.parameters)[1:])
    return griffe.Function(
        name,
        lineno=line,
        parameters=parameters,
        returns=function.returns,
        docstring=function.docstring,
    )
