"""Writes python.md from the docstrings of the Python interface."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import neupl
from neupl.workflows.load import Player, Population

PAGE = Path(__file__).with_name("python.md")
OPENING = """# Python interface

<!-- Written by docs/python_reference.py, from the docstrings. -->

Each command has a function of the same name. A mistake in what you pass raises `neupl.UserError`.
A script that calls `neupl.study` needs an `if __name__ == "__main__":` guard, since its runs may get
processes of their own.
"""
SECTIONS: dict[str, dict[str, Any]] = {
    "Training and evaluating": {
        f"neupl.{name}": getattr(neupl, name)
        for name in sorted(neupl.__all__, key=lambda name: (name[0].isupper(), name))
        if name != "load" and not inspect.ismodule(getattr(neupl, name))
    },
    "Playing a trained run": {"neupl.load": neupl.load, "Population": Population, "Player": Player},
    **{
        title: {f"{package.__name__}.{name}": getattr(package, name) for name in package.__all__}
        for title, package in (
            ("Games", neupl.envs),
            ("Networks", neupl.models),
            ("Matrix games", neupl.matrix),
        )
    },
}
# Of the classes that neupl also uses inside, the members that a user writes or calls.
OFFERED = {
    "BatchedGame": "restart advance restart_anywhere reset step text render judge close",
    "GameSpec": "actions vector_size pixel_shape max_return max_batch compiled hides_nothing",
    "PopulationNetwork": "graph encode actor critic remember fit_inputs axes rows one_hot",
}


def call(name: str, function: Any) -> str:
    """Without the types, which would bury the names."""
    signature = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"
    ]
    return name + re.sub(r"<[^>]*>", "...", str(inspect.Signature(bare)))


def own_words(thing: Any) -> str:
    """Not the docstring that a record makes up from its fields."""
    text = inspect.cleandoc(thing.__doc__ or "")
    return "" if text.startswith(f"{getattr(thing, '__name__', '')}(") else text


def fields(kind: type) -> Iterator[str]:
    """A record's, each with the comment beside it."""
    for name, comment in re.findall(
        r"^    (\w+): [^#\n]*(?:# (.*))?$", inspect.getsource(kind), re.MULTILINE
    ):
        yield f"- `{name}`" + f": {comment}" * bool(comment)


def members(kind: type) -> Iterator[str]:
    for name, member in vars(kind).items():
        if (name == "__call__" or name[0] != "_") and (
            inspect.isfunction(member) or isinstance(member, property)
        ):
            heading = name if isinstance(member, property) else call(name, member)
            yield f"- `{heading}`" + f": {' '.join(own_words(member).split())}" * bool(own_words(member))


def entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if inspect.isfunction(thing):
        yield f"```text\n{call(name, thing)}\n```"
    yield own_words(thing) if callable(thing) else f"One of: {', '.join(f'`{each}`' for each in thing)}."
    if inspect.isclass(thing):
        offered = OFFERED.get(thing.__name__, "").split()
        lines = (*fields(thing), *members(thing))
        yield "\n".join(line for line in lines if not offered or re.findall(r"\w+", line)[0] in offered)


def page() -> str:
    parts = [OPENING.strip()]
    for title, things in SECTIONS.items():
        parts += [f"## {title}", *(part for name, thing in things.items() for part in entry(name, thing))]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
