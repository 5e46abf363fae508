"""Pydantic's errors in plain words: one problem for each fault, each with its remedy."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from socrt.runtime.errors import Key, suggest
from socrt.runtime.files.shapes import known_keys

_NUMBER, _MAPPING, _LIST = "a number", "a mapping such as {key: value}", "a list such as [a, b]"
_WANTED = {
    "float_type": _NUMBER,
    "float_parsing": _NUMBER,
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text",
    "dict_type": _MAPPING,
    "model_type": _MAPPING,
    "tuple_type": _LIST,
    "list_type": _LIST,
}
_BOUNDS = {
    "greater_than": "is too small; write a value above {gt:g}",
    "greater_than_equal": "is too small; write {ge:g} or more",
    "less_than": "is too large; write a value below {lt:g}",
    "less_than_equal": "is too large; write {le:g} or less",
}


@dataclass(frozen=True)
class Fault:
    key: Key
    kind: str
    """Pydantic's name for the error."""
    message: str
    meant: Key | None = None
    """The key that an unknown one is probably a typo of."""

    @property
    def wants_mapping(self) -> bool:
        return _WANTED.get(self.kind) == _MAPPING


def explain(error: ValidationError, model: type[BaseModel], data: Any) -> list[Fault]:
    """The faults in `data`. A value that fits no branch of a union gives those of the nearest."""
    found = [(details["loc"], details) for details in error.errors(include_url=False)]
    return [_fault(key, group, model) for key, group in _narrow(found, data, ())]


_Found = list[tuple[Key, ErrorDetails]]


def _narrow(found: _Found, data: Any, key: Key) -> Iterator[tuple[Key, list[ErrorDetails]]]:
    """Follow the errors down the data. A step that the data lacks names a union's branch."""
    steps: dict[str | int, _Found] = {}
    for path, details in found:
        if path and path != ("[key]",):
            steps.setdefault(path[0], []).append((path[1:], details))
        else:
            yield key, [details]
    branches = []
    for step, group in steps.items():
        if _holds(data, step):
            yield from _narrow(group, data[step], (*key, step))
        elif group[0][1]["type"] == "missing" and not group[0][0]:
            yield (*key, step) if isinstance(step, str) else key, [group[0][1]]
        else:
            branches.append(list(_narrow(group, data, key)))
    near = [b for b in branches if any(at != key or not _wanted(group[0]) for at, group in b)]
    if near:
        yield from min(near, key=len)
    elif branches:
        yield key, [details for branch in branches for _, group in branch for details in group]


def _holds(data: Any, step: str | int) -> bool:
    if isinstance(data, list):
        return isinstance(step, int) and step < len(data)
    return isinstance(data, dict) and step in data


def _wanted(details: ErrorDetails) -> str | None:
    if details["type"] == "literal_error":
        return str(details["ctx"]["expected"]).replace("'", '"')
    return _WANTED.get(details["type"])


def _fault(key: Key, group: Sequence[ErrorDetails], model: type[BaseModel]) -> Fault:
    kind = group[0]["type"]
    if kind == "missing" and isinstance(group[0]["loc"][-1], int):
        return Fault(key, "too_short", "the list is too short; write both values, as [low, high]")
    name = str(key[-1]) if key else ""
    joined = ":" in name and group[0]["input"] is None
    if kind != "extra_forbidden":
        if joined and _wanted(group[0]) == _NUMBER:
            return Fault(key, kind, "the value is missing; put a space after the colon")
        return Fault(key, kind, _message(group))
    if joined:
        meant = (*key[:-1], name.partition(":")[0])
        return Fault(key, kind, "unknown key; put a space after the colon", meant)
    remedy = suggest(name, known_keys(model, key[:-1]))
    near = re.fullmatch(r'did you mean "(.*)"\?', remedy)
    return Fault(key, kind, f"unknown key; {remedy}", (*key[:-1], near[1]) if near else None)


def _message(group: Sequence[ErrorDetails]) -> str:
    kind, value, context = group[0]["type"], group[0]["input"], group[0].get("ctx", {})
    if wanted := list(dict.fromkeys(filter(None, map(_wanted, group)))):
        return _wrong_kind(value, wanted)
    if kind in _BOUNDS:
        return f"{_show(value)} {_BOUNDS[kind].format(**context)}"
    match kind:
        case "missing":
            return "this key is required; add it"
        case "value_error" | "assertion_error":
            return str(context["error"])
        case "finite_number":
            return f"{_show(value)} is not finite; write a finite number"
        case "too_long":
            return (
                f"{len(value)} entries where at most {context['max_length']} belong; "
                "remove the rest, or write a decimal comma as a point"
            )
        case "too_short" | "string_too_short":
            return f"too short; give at least {context['min_length']}" if value else _EMPTY
    return f"{group[0]['msg']}; correct {_show(value)}"


_EMPTY = "this is empty; fill it in"


def _wrong_kind(value: Any, wanted: list[str]) -> str:
    if isinstance(value, str) and (_NUMBER in wanted or value in wanted):
        if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value):
            return f"{_show(value)} has a decimal comma; write {value.replace(',', '.')}"
        if re.fullmatch(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", value):
            return f"{_show(value)} is text; remove the quotes"
    found = "the value is missing" if value is None else f"{_show(value)} does not fit here"
    return f"{found}; write {' or '.join(wanted)}"


def _show(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    if isinstance(value, str):
        return f'"{value[:40]}..."' if len(value) > 40 else f'"{value}"'
    return str(value).lower()
