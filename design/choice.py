"""What a method chose for one region."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from socrt.design.combination import Combination
from socrt.design.site import Site
from socrt.runtime.arrays import Floats
from socrt.runtime.tuning.fixing import singular

Terms = dict[str, float]


@dataclass
class Choice:
    measurements: list[str]
    combination: Combination
    """The controlled rows, on `measurements`."""
    fixed: list[Terms] = field(default_factory=list)
    directions: dict[str, Terms] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    """Losses and the like, under their names in the JSON."""
    notes: list[str] = field(default_factory=list)

    @classmethod
    def linear(cls, site: Site, measurements: list[str], H: Floats) -> "Choice":
        """Rows that are held at their nominal values."""
        nominal = np.array([site.nominal[name] for name in measurements])
        terms = tuple((i,) for i in range(len(measurements)))
        return cls(measurements, Combination(H, H @ nominal, terms))

    @property
    def terms(self) -> list[str]:
        """The columns of H, as a config writes them."""
        return [
            "*".join(
                self.measurements[i] + (f"^{term.count(i)}" if term.count(i) > 1 else "")
                for i in dict.fromkeys(term)
            )
            for term in self.combination.terms
        ]

    def slope(self, site: Site) -> Floats:
        """H linearised at the site's nominal point, on all its candidates."""
        y = [site.nominal[name] for name in self.measurements]
        slope = np.zeros((len(self.combination.H), len(site.candidates)))
        for column, term in zip(self.combination.H.T, self.combination.terms, strict=True):
            for k, i in enumerate(term):
                others = np.prod([y[j] for j in term[:k] + term[k + 1 :]])
                slope[:, site.candidates.index(self.measurements[i])] += column * others
        return slope

    def normalise(self, site: Site) -> None:
        """Recombine the rows so that H Gy = I, which changes no steady state.

        Each CV then reads as one free input's distance from its optimum, and pairs with it.
        """
        old = self.combination
        if "Gy" in site.matrices and len(old.H) == len(site.free):
            gain = self.slope(site) @ site.matrices["Gy"]
            if not singular(gain):
                mix: Floats = np.linalg.inv(gain).astype(float)
                H = mix @ old.H
                # Round-off where terms cancel would make a loop depend on a sensor it does not use.
                H[np.abs(H) < 1e-13 * (np.abs(mix) @ np.abs(old.H))] = 0.0
                self.combination = Combination(H, mix @ old.setpoints, old.terms)
