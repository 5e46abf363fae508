"""Where each key of a loaded file stands, so that a later check can name the line."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from socrt.runtime.errors import InputError, Key, Problem


@dataclass(frozen=True)
class Source:
    # Two documents with the same content are equal, wherever they came from.
    path: Path | None = field(default=None, compare=False)
    lines: Mapping[Key, int] = field(default_factory=dict, compare=False, repr=False)

    def resolve(self, name: str) -> Path:
        """A path written in the file, which is relative to the file's folder."""
        return (self.path.parent if self.path else Path()) / Path(name).expanduser()

    def locate(self, problem: Problem) -> Problem:
        """Give a problem this file, and the line of its key or of the nearest parent."""
        if problem.file is not None or self.path is None:
            return problem
        parents = (problem.key[:length] for length in range(len(problem.key), 0, -1))
        line = next((self.lines[key] for key in parents if key in self.lines), 1)
        return replace(problem, file=str(self.path), line=problem.line or line)

    def error(self, problems: Iterable[Problem]) -> InputError:
        return InputError(sorted(map(self.locate, problems), key=lambda found: found.line or 0))
