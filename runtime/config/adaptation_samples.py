"""Checking `optimiser.adaptation` against its region, and reading its samples."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from socrt.runtime.config.adaptation import GRADIENT, Adaptation, Basis
from socrt.runtime.config.models import Config, Region
from socrt.runtime.config.optimiser import Optimiser
from socrt.runtime.errors import InputError, Problem
from socrt.runtime.files.document import Draft
from socrt.runtime.files.tables import read_table
from socrt.runtime.files.text import MB, refusal

MOST_BYTES = 5 * MB
MOST_SAMPLES = 20_000
MOST_SIGNALS = 30

_AT = ("optimiser", "adaptation")


def read_samples(draft: Draft[Config]) -> None:
    """Give the draft's config its samples, or report why it cannot adapt."""
    config = draft.document
    if config is None or config.optimiser is None or config.optimiser.adaptation is None:
        return
    section, adaptation = config.optimiser, config.optimiser.adaptation
    region = config.regions.get(section.region or next(iter(config.regions), ""))
    if region is None or any(map(draft.damage.touches, ("optimiser", "regions"))):
        return
    signals = tuple(
        dict.fromkeys(term for name, row in region.controlled.items() for term in row.terms(name))
    )
    if problems := list(_misfits(config, section, region, signals)):
        draft.report(problems)
        return
    try:
        basis = _read(draft.source.resolve(adaptation.samples), config, adaptation, region, signals)
    except InputError as error:
        draft.report(replace(problem, key=(*_AT, "samples")) for problem in error.problems)
        return
    section = section.model_copy(update={"adaptation": adaptation.with_basis(basis)})
    draft.document = config.model_copy(update={"optimiser": section})


def _misfits(
    config: Config, section: Optimiser, region: Region, signals: tuple[str, ...]
) -> Iterator[Problem]:
    assert section.adaptation is not None
    if not region.controlled:
        yield Problem(_AT, "the region has no controlled row to refit; add one, or set `region`")
    for name in section.adjust:
        if name in region.controlled:
            message = f"`adaptation` refits {name} and its setpoint; keep only one of the two"
            yield Problem(("optimiser", "adjust", name), message)
    for term in signals:
        if term not in config.signals:
            yield Problem(_AT, f'only a linear H is refitted, and "{term}" is no signal; remove it')
    if len(signals) > MOST_SIGNALS:
        yield Problem(_AT, f"H has more than the limit of {MOST_SIGNALS} signals; choose a subset")
    if not (config.model or region.model or config.plant.simulator):
        yield Problem(_AT, "a refit is checked on a model; add `model` or `plant.simulator`")
    if section.adaptation.nearest(len(signals)) < (least := 2 * (len(signals) + 1)):
        yield Problem((*_AT, "neighbours"), f"that is too few for a fit; allow at least {least}")
    if section.adaptation.interval < 16 * config.period:
        yield Problem((*_AT, "interval"), "this is under 16 scans; lengthen it")


def _read(
    path: Path, config: Config, section: Adaptation, region: Region, signals: tuple[str, ...]
) -> Basis:
    titles = {GRADIENT + name: name for name in config.inputs}
    table = read_table(path, names=[*signals, *titles], max_bytes=MOST_BYTES)
    found = [title for title in titles if title in table.header]
    if len(found) != len(region.controlled):
        message = (
            f"{len(found)} gradient columns for {len(region.controlled)} controlled rows; "
            f'give one for each free input, headed like "{next(iter(titles), GRADIENT)}"'
        )
        raise refusal(path, message, table.header_line)
    columns = [table.column(name) for name in (*signals, *found)]
    count, least = len(table.rows), section.nearest(len(signals))
    if not least <= count <= MOST_SAMPLES:
        raise refusal(path, f"it has {count:,} samples; give from {least} to {MOST_SAMPLES:,}")
    numbers = np.array([[table.number(row, each) for each in columns] for row in range(count)])
    for column, values in zip(columns, numbers.T, strict=True):
        if np.abs(values).max() > 1e100:
            raise table.error(int(np.abs(values).argmax()), column, "too large; correct it")
        if not values.std() > 0 or values.min() == values.max():
            raise table.error(0, column, "it never varies; sample a wider range")
    y, gradients = np.hsplit(numbers, [len(signals)])
    return Basis(region.controlled, signals, tuple(titles[t] for t in found), y, gradients)
