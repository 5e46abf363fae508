"""YAML 1.2 as plain data, with the line of every key.

The data is built from ruamel's events, not by its constructor. That way a limit stops the
parser at once, a key stays the text that was typed, and no tag can build an object.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from socrt.runtime.errors import InputError, Key, Problem
from socrt.runtime.files.text import MB, read_text, refusal

MAX_BYTES = 2 * MB
MAX_DEPTH = 20
MAX_ALIASES = 10_000
MAX_VALUES = 500_000
"""Counted with every alias written out."""

_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq")}


@dataclass
class Tree:
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    typed: dict[Key, str] = field(default_factory=dict)
    """Each scalar as it was typed, for a name that looks like a number."""
    problems: list[Problem] = field(default_factory=list)
    """Faults that did not stop the parser, such as a duplicate key."""


def read_yaml(path: Path, max_entries: Mapping[Key, int]) -> Tree:
    """Parse a file. `max_entries` limits the mappings at the given keys."""
    text = _without_tabs(path, read_text(path, MAX_BYTES))
    try:
        return _Builder(path, text, max_entries).build()
    except MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        message = f"the control character U+{error.character:04X} is not allowed; delete it"
        raise refusal(path, message, line) from None
    except (AssertionError, ValueError, OverflowError) as error:
        # ruamel lets these through for an unknown %YAML version or an escape past Unicode.
        raise refusal(path, f"not valid YAML ({error}); write YAML 1.2") from None


def _without_tabs(path: Path, text: str) -> str:
    """A tab between words is a space. As indentation it has no known width."""
    for number, line in enumerate(text.split("\n"), 1):
        if re.match(r" *\t\s*[^\s#]", line):
            raise refusal(path, "this line is indented with a tab; indent with spaces", number)
    return text.replace("\t", " ")


def _syntax_error(path: Path, text: str, error: MarkedYAMLError) -> InputError:
    context, problem = error.context or "", error.problem or ""
    mark = error.problem_mark or error.context_mark
    remedy = "check the indentation, and that each key ends with a colon and a space"
    if "quoted" in context and "escape" in problem:
        remedy = "put text with a backslash in single quotes"
    elif "quoted" in context:
        mark, remedy = error.context_mark, "close the quote that opens on this line"
    elif "flow" in context and "node" not in context:
        mark = error.context_mark
        remedy = "close the bracket that opens on this line, and put commas between its entries"
    elif "simple key" in context:
        mark = error.context_mark
    elif "cannot start any token" in problem or "alias" in context:
        remedy = 'put the value in quotes, as in "%"'
    line = min(mark.line + 1, text.rstrip().count("\n") + 1)
    return refusal(path, f"not valid YAML ({problem}); {remedy}", line)


def _scalar(event: Any) -> Any:
    text: str = event.value
    if str(event.tag).endswith(":str") or (event.style and event.tag is None):
        return text
    if text in _WORDS:
        return _WORDS[text]
    number = text.replace("\u2212", "-")  # the minus sign of a typeset paper
    if _INTEGER.fullmatch(number):
        return int(number)
    if _FLOAT.fullmatch(number):
        return float(number)
    return float(number.replace(".", "")) if _NOT_FINITE.fullmatch(number) else text


class _Builder:
    def __init__(self, path: Path, text: str, max_entries: Mapping[Key, int]) -> None:
        self.path = path
        self.max_entries = max_entries
        self.events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self.tree = Tree()
        self.anchors: dict[str, tuple[Key, Any]] = {}
        self.aliases = 0
        self.values = 0
        self.line = 1

    def build(self) -> Tree:
        for event in self.events:
            if isinstance(event, events.DocumentStartEvent):
                data = self.value(next(self.events), ())
                if data is None:
                    continue
                if self.tree.data is not None:
                    self.line = event.start_mark.line + 1
                    raise self.stop((), "a second document starts here; remove the ---")
                self.tree.data = data
        return self.tree

    def stop(self, key: Key, message: str) -> InputError:
        return InputError([Problem(key[:6], message, str(self.path), self.line)])

    def note(self, key: Key, message: str) -> None:
        self.tree.problems.append(Problem(key, message, line=self.line))

    def count(self, key: Key) -> None:
        self.values += 1
        if len(key) > MAX_DEPTH:
            raise self.stop(key, f"nested deeper than the limit of {MAX_DEPTH} levels; flatten it")
        if self.values > MAX_VALUES:
            limit = f"the limit of {MAX_VALUES:,} values, aliases written out"
            raise self.stop(key, f"the file holds more than {limit}; use fewer")

    def value(self, event: Any, key: Key) -> Any:
        self.line = event.start_mark.line + 1
        self.tree.lines.setdefault(key, self.line)
        if isinstance(event, events.AliasEvent):
            return self.alias(event.anchor, key)
        self.count(key)
        if event.tag is not None and str(event.tag) not in _TAGS:
            raise self.stop(key, f"the tag {event.tag} is not supported; write a plain value")
        value: Any
        if isinstance(event, events.MappingStartEvent):
            value = self.mapping(key)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self.value(item, (*key, n)) for n, item in enumerate(self.children())]
        else:
            value = _scalar(event)
            self.tree.typed[key] = event.value
        if event.anchor:
            self.anchors[event.anchor] = key, value
        return value

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), events.CollectionEndEvent):
            yield event

    def mapping(self, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        last: tuple[str, Any] | None = None
        for event in self.children():
            line = self.line = event.start_mark.line + 1
            if not isinstance(event, events.ScalarEvent):
                raise self.stop(key, "a key must be a name; put it in quotes")
            name, content = event.value, next(self.events)
            if last and _splits_number(last[1], event, content):
                whole = f"{last[1].value},{name}"
                remedy = f"write {whole.replace(',', '.')}"
                self.note((*key, last[0]), f'"{whole}" has a decimal comma; {remedy}')
            elif name == "<<" and not event.style:
                merged = self.merge(content, key) | merged
            elif name in own:
                first = self.tree.lines[(*key, name)]
                self.note((*key, name), f"duplicate key, first on line {first}; keep one of them")
                self.value(content, (*key, name, "<<"))
            else:
                self.tree.lines[(*key, name)] = line
                own[name] = self.value(content, (*key, name))
            last = name, content
            if len(own) > self.max_entries.get(key, MAX_VALUES):
                raise self.stop(key, too_many(self.max_entries[key]))
        return merged | own

    def merge(self, event: Any, key: Key) -> dict[str, Any]:
        origin = (*key, "<<")
        value = self.value(event, origin)
        merged: dict[str, Any] = {}
        for index, part in enumerate(value if isinstance(value, list) else [value]):
            if not isinstance(part, dict):
                raise self.stop(key, "<< merges mappings only; give it the alias of one")
            base = (*origin, index) if isinstance(value, list) else origin
            for name in (name for name in part if name not in merged):
                merged[name] = self.copy(part[name], (*base, name), (*key, name))
        return merged

    def alias(self, anchor: str, key: Key) -> Any:
        self.aliases += 1
        if self.aliases > MAX_ALIASES:
            raise self.stop(key, f"more than the limit of {MAX_ALIASES:,} aliases; use fewer")
        if anchor not in self.anchors:
            raise self.stop(key, f"no complete &{anchor} stands above *{anchor}; define it first")
        origin, value = self.anchors[anchor]
        return self.copy(value, origin, key)

    def copy(self, value: Any, origin: Key, key: Key) -> Any:
        self.count(key)
        if isinstance(value, dict):
            return {n: self.copy(item, (*origin, n), (*key, n)) for n, item in value.items()}
        if isinstance(value, list):
            return [self.copy(item, (*origin, n), (*key, n)) for n, item in enumerate(value)]
        if origin in self.tree.typed:
            self.tree.typed.setdefault(key, self.tree.typed[origin])
        return value


def too_many(limit: int) -> str:
    return f"more than the limit of {limit:,} entries; split the file into smaller ones"


def _splits_number(before: Any, key: Any, value: Any) -> bool:
    """YAML reads {a: 0,5} as {a: 0, 5: null}."""
    return bool(
        isinstance(before, events.ScalarEvent)
        and isinstance(value, events.ScalarEvent)
        and not value.value
        and key.start_mark.index == before.end_mark.index + 1
        and key.start_mark.line == before.end_mark.line
        and before.value[-1:].isdigit()
        and key.value[:1].isdigit()
    )
