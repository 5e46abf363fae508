"""From a file or a dict to a checked, self-contained Config."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from socrt.runtime.config.models import Config
from socrt.runtime.files.document import Draft, draft_from_data, draft_from_file


def load_config(path: str | Path) -> Config:
    """Read a config and the H files that it names. Raises InputError with every problem."""
    return _complete(draft_from_file(path, Config))


def config_from_data(data: Mapping[str, Any]) -> Config:
    """As `load_config`, for a dict. H files are relative to the working directory."""
    return _complete(draft_from_data(data, Config))


def _complete(draft: Draft[Config]) -> Config:
    return draft.finish()
