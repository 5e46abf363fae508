"""Joining a config with its simulator's linear model, to compile it."""

from typing import TYPE_CHECKING

from socrt.runtime.config.models import Config
from socrt.runtime.law.plan import Plan

if TYPE_CHECKING:
    from socrt.runtime.tuning.compiler import Compiled


def review(config: Config) -> "Compiled":
    """The plan, and what was found on the way to it. This is what loads python-control."""
    from socrt.runtime.tuning.compiler import compile_config
    from socrt.simulators.linearise import linear_models

    return compile_config(config, linear_models(config))


def prepare(config: Config) -> Plan:
    return review(config).plan
