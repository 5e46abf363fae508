"""What a pydantic model expects at each key, for the forms that YAML leaves open."""

from collections.abc import Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from socrt.runtime.errors import Key

Shapes = tuple[Any, ...]
"""The types that one value may have."""


def _origin(shape: Any) -> Any:
    return get_origin(shape)


def _flatten(annotation: Any) -> Shapes:
    origin, arguments = _origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _flatten(arguments[0])
    if origin in (Union, UnionType):
        return tuple(shape for argument in arguments for shape in _flatten(argument))
    return (annotation,)


@cache
def _fields(shape: Any) -> dict[str, Shapes]:
    if _origin(shape) or not (isinstance(shape, type) and issubclass(shape, BaseModel)):
        return {}
    return {
        field.alias or name: _flatten(field.annotation)
        for name, field in shape.model_fields.items()
    }


def _inside(shapes: Shapes, part: str | int) -> Shapes:
    found: Shapes = ()
    for shape in shapes:
        origin, arguments = _origin(shape), get_args(shape)
        if origin is dict:
            found += _flatten(arguments[1])
        elif origin in (tuple, list):
            found += _flatten(arguments[0])
        elif isinstance(part, str):
            found += _fields(shape).get(part, ())
    return found


def known_keys(model: type[BaseModel], key: Key) -> list[str]:
    """The keys that the section at `key` takes."""
    shapes: Shapes = (model,)
    for part in key:
        shapes = _inside(shapes, part)
    return [name for shape in shapes for name in _fields(shape)]


def conform(value: Any, shapes: Shapes, typed: Mapping[Key, str], key: Key = ()) -> Any:
    """A copy in which an empty section is empty, and 1.10 is "1.10" where text belongs."""
    if isinstance(value, Mapping):
        return {
            str(name): conform(item, _inside(shapes, name), typed, (*key, name))
            for name, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [conform(item, _inside(shapes, n), typed, (*key, n)) for n, item in enumerate(value)]
    if type(value) in shapes or (type(value) is int and float in shapes):
        return value
    if value is None and NoneType not in shapes and float not in shapes:
        if any(_origin(shape) is dict or _fields(shape) for shape in shapes):
            return {}
        if any(_origin(shape) is list or ... in get_args(shape) for shape in shapes):
            return []
    words = [word for shape in shapes if _origin(shape) is Literal for word in get_args(shape)]
    if str in shapes or typed.get(key, ...) in words:
        return typed.get(key, value)
    return value
