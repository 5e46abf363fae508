"""The sample set that `optimiser.adaptation` reads."""

from socrt.design.problem import SAMPLED
from socrt.design.sampled_site import SampledSite
from socrt.design.solve import Design
from socrt.runtime.config.adaptation import GRADIENT

REACH = 2.0
"""In standard deviations of the optimal inputs. A local H leaves the plant that far off."""


def gradient_samples(design: Design) -> tuple[list[str], list[list[float]], list[str]]:
    """The header and the rows for the nominal region, and notes on what was left out."""
    site, _ = design.regions["nominal"]
    if site.reduction is None or not site.optima or not site.free:
        remedy = f"give a `simulator`, a free input and one of {', '.join(sorted(SAMPLED))}"
        raise design.problem.refuse(("method",), f"--samples-out has nothing to sample; {remedy}")
    sampled = SampledSite(site)
    y, gradients = sampled.off_optimum(design.problem.seed, REACH)
    rows = [[*a, *b] for a, b in zip(y.tolist(), gradients.tolist(), strict=True)]
    return [*site.candidates, *(GRADIENT + name for name in site.free)], rows, sampled.notes
