"""Tuning and testing all the loops of one region."""

from dataclasses import dataclass, field

from socrt.runtime.arrays import Floats
from socrt.runtime.config.models import Config, Loop
from socrt.runtime.errors import Key, Problem
from socrt.runtime.linear import LinearModel
from socrt.runtime.tuning.diagnosis import why_fragile, why_unstable
from socrt.runtime.tuning.review import LoopReview
from socrt.runtime.tuning.rows import Rows
from socrt.runtime.tuning.sampled import independent_groups, sample
from socrt.runtime.tuning.simc import Tuning, is_automatic, tune
from socrt.runtime.tuning.structure import Structure


@dataclass
class Tuned:
    loops: dict[str, LoopReview] = field(default_factory=dict)
    unstable: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def add(self, key: Key, inputs: dict[str, str], wishes: list[Loop], tuning: Tuning) -> None:
        """Take in one group of loops. `inputs` gives what each CV's loop moves."""
        cvs, loop = list(inputs), tuning.loop
        if tuning.stable:
            self.warnings += why_fragile(key, cvs, tuning)
        else:
            self.unstable += why_unstable(key, cvs, tuning)
        margins = loop.margins() if tuning.stable else None
        for i, cv in enumerate(cvs):
            self.loops[cv] = LoopReview(
                inputs[cv],
                float(loop.gain[i]),
                float(loop.reset[i]),
                is_automatic(wishes[i]),
                float(tuning.responses[i]),
                margins[i] if margins else None,
            )


def tune_region(
    config: Config,
    name: str,
    cvs: Rows,
    structure: Structure,
    model: LinearModel | None,
    filters: Floats,
) -> Tuned:
    key = ("regions", name, "loops")
    wishes = [config.regions[name].loops.get(cv, Loop()) for cv in cvs.names]
    inputs = [structure.directions[j] for j in structure.pairing]
    tuned = Tuned()
    if not wishes:
        return tuned
    if model is None:
        for cv, moved, wish in zip(cvs.names, inputs, wishes, strict=True):
            assert wish.gain is not None  # find_structure insists on both
            assert wish.reset is not None
            tuned.loops[cv] = LoopReview(moved, wish.gain, wish.reset, False, wish.reset, None)
        advice = "there is no model, so stability is not tested; add `model` or `plant.simulator`"
        tuned.warnings.append(Problem(key, advice))
        return tuned

    Q2 = structure.Q2[:, structure.pairing]
    slowest = max(max(wish.reset or 0.0, wish.response or 0.0) for wish in wishes)
    for group in independent_groups(model, cvs.slope, Q2):
        plant = sample(model, cvs.slope[group], Q2[:, group], filters, config.period, slowest)
        own = [wishes[i] for i in group]
        tuned.add(key, {cvs.names[i]: inputs[i] for i in group}, own, tune(plant, own))
    tuned.loops = {cv: tuned.loops[cv] for cv in cvs.names}
    return tuned
