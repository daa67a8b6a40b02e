"""Signatures, docstrings and `#:` comments as Markdown."""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import docstring_parser


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], n_figures: int = 0) -> str:
    """A table whose last `n_figures` columns are aligned to the right."""
    lines = [header, ["---"] * (len(header) - n_figures) + ["---:"] * n_figures, *rows]
    cells = ([" ".join(str(cell).split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def code(value: Any) -> str:
    """A value as a user would write it."""
    return f"`{json.dumps(value) if isinstance(value, str) else value}`"


def kwargs_of(kwargs: dict[str, Any]) -> str:
    return ", ".join(f"`{name}={code(value)[1:]}".replace("'", '"') for name, value in kwargs.items())


def description(thing: Any) -> str:
    """The docstring without its sections."""
    return (docstring_parser.google.parse(inspect.getdoc(thing) or "").description or "").strip()


def meanings(*things: Any) -> dict[str, str]:
    """What the docstrings say of each argument. Later things overrule earlier ones, and a class its bases."""
    sections = [*docstring_parser.google.DEFAULT_SECTIONS, docstring_parser.google.Section("Keyword Args", "param", 1)]
    owners = [one for thing in things for one in (thing.__mro__[-2::-1] if inspect.isclass(thing) else [thing])]
    parsed = (docstring_parser.google.GoogleParser(sections).parse(owner.__doc__ or "") for owner in owners)
    return {argument.arg_name: argument.description or "" for one in parsed for argument in one.params}


def arguments(function: Any, described: dict[str, str], without: Sequence[str] = ()) -> Iterator[str]:
    """A table of a function's or a class's arguments, if it has any. Each must be described."""
    rows = [
        [f"`{name}`", "" if one.default in (None, one.empty) else code(one.default), described[name]]
        for name, one in inspect.signature(function).parameters.items()
        if name not in without and (one.kind != one.VAR_KEYWORD or name in described)
    ]
    if rows:
        yield table(["Option", "Default", "Meaning"], rows)


def commented(owner: Any) -> Iterator[tuple[str, str]]:
    """Each attribute of a class or a module that has a `#:` comment beside or above it, with that comment."""
    source = textwrap.dedent(inspect.getsource(owner))
    tree, lines = ast.parse(source), source.splitlines()
    for node in tree.body[0].body if inspect.isclass(owner) else tree.body:
        if isinstance(node, ast.AnnAssign | ast.Assign):
            above = re.search(r"(?:^ *#:.*\n)*\Z", "".join(f"{line}\n" for line in lines[: node.lineno - 1]), re.M)
            if comment := " ".join(re.findall("#: (.*)", above[0] + lines[node.end_lineno - 1])):
                yield ast.unparse(node.target if isinstance(node, ast.AnnAssign) else node.targets[0]), comment


def members(owner: type, without: Sequence[str] = ()) -> Iterator[str]:
    """A table of a class's documented attributes, properties and methods."""
    rows = [[f"`{name}`", comment] for name, comment in commented(owner) if name not in without]
    for name, member in vars(owner).items():
        function = getattr(member, "__func__", member)
        if name.startswith("_") or name in without or not isinstance(function, property | type(members)):
            continue
        if inspect.isfunction(function):
            name += f"({', '.join(list(inspect.signature(function).parameters)[1:])})"
        details = (f"`{argument}`: {meaning}" for argument, meaning in meanings(function).items())
        rows.append([f"`{name}`", " ".join([description(function), *details])])
    if rows:
        yield table(["Member", "Meaning"], rows)
