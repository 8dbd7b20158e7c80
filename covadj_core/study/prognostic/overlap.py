"""Whether earlier data contain the trial. Ids prove nothing, so rows are matched by their covariates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.labels import label_key
from covadj_core.covariates.read import Covariate

TO_REFUSE, TO_RULE_OUT = 1e-6, 1e-3
ODDS_ALLOWED = 3
"""The odds that another population matches the earlier rows may differ from their own by this factor."""
_MOST_EXPECTED = 0.85
"""Where nearly every row matches, a few unusual participants prove nothing."""
_PATTERNS_TO_SEE_COPIES = 20
"""The counts of fewer could share a divisor by chance, or by a balanced design."""
_BITS_COMPARED = 17
"""About five digits, so that a copy in single precision still matches."""


class Overlap(NamedTuple):
    covariates: int
    rows: int
    """Of the trial."""
    matched: int
    """Those that equal some earlier row."""
    chance: float
    """The share of the earlier rows that equal another."""
    odds: float
    """The same as odds, kept above 0 where no two earlier rows are alike."""

    @property
    def is_clear(self) -> bool:
        """Whether more rows match than an unrelated trial's could."""
        most = _as_chance(self.odds * ODDS_ALLOWED)
        return self.matched > most * self.rows and _at_most(self.rows - self.matched, self.rows, 1 - most) < TO_REFUSE

    @property
    def is_ruled_out(self) -> bool:
        """Whether too few match for half the trial, such as its controls, to be among the earlier rows."""
        least = min((1 + _as_chance(self.odds / ODDS_ALLOWED)) / 2, _MOST_EXPECTED)
        return self.matched < self.rows / 4 or _at_most(self.matched, self.rows, least) < TO_RULE_OUT


def _as_chance(odds: float) -> float:
    return odds / (1 + odds)


def _at_most(count: int, tries: int, chance: float) -> float:
    from scipy.special import bdtr  # late, since most trials have hardly any match

    return float(bdtr(count, tries, chance))


def measure_overlaps(trial: tuple[Covariate, ...], earlier: tuple[Covariate, ...]) -> Iterator[Overlap]:
    """In every covariate of `earlier`, all of which the trial has. Then without each in turn.

    A pooled file may have lost or recoded one covariate in the trial's rows alone.
    """
    by_name, rows = {each.name: each for each in trial}, len(trial[0].values)

    def digests(place: int) -> np.ndarray:
        codes = _common_codes(by_name[earlier[place].name], earlier[place])
        return pd.util.hash_array(codes * len(earlier) + place)

    # A row's digest is the sum of its values', so that one can be taken out again.
    total = np.zeros(rows + len(earlier[0].values), dtype=np.uint64)
    for place in range(len(earlier)):
        total += digests(place)
    yield _overlap(total, rows, len(earlier))
    for place in range(len(earlier) if len(earlier) > 1 else 0):
        yield _overlap(total - digests(place), rows, len(earlier) - 1)


def _overlap(digests: np.ndarray, rows: int, covariates: int) -> Overlap:
    """The trial's `rows` come first."""
    pattern = pd.factorize(digests)[0]
    copies = np.bincount(pattern[rows:], minlength=pattern.max() + 1)
    # In a file that lists everybody twice, a row's own copy is no match by chance.
    each_person = int(np.gcd.reduce(copies)) if np.count_nonzero(copies) >= _PATTERNS_TO_SEE_COPIES else 1
    matching = int((copies[pattern[rows:]] > each_person).sum()) // each_person
    count = (len(pattern) - rows) // each_person
    odds = (matching + 2) / (count - matching + 1)
    return Overlap(covariates, rows, int((copies[pattern[:rows]] > 0).sum()), matching / count, odds)


def _common_codes(*covariates: Covariate) -> Ints:
    """Of one after the other. A gap equals a gap."""
    values = np.concatenate([_comparable(each) for each in covariates])
    return pd.factorize(values, use_na_sentinel=False)[0].astype(np.int64)


def _comparable(covariate: Covariate) -> np.ndarray:
    if covariate.levels is None:
        return _rounded(covariate.values)
    return np.array([label_key(level) for level in covariate.levels], dtype=object)[covariate.values.astype(np.int64)]


def _rounded(values: Floats) -> Floats:
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.round(np.ldexp(fractions, _BITS_COMPARED)), exponents - _BITS_COMPARED)
