"""Statistical tests that turn measurements into findings, and findings into a verdict on a claim.

Each test asks on which side of one stated line the truth lies, and answers only if the whole confidence interval is
on one side. So noise can leave a finding undecided, but less sampling cannot turn a yes into a no.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..distributions import Distribution
from ..estimates import ROUND_OFF, Estimate, critical

HOLDS, IN_PART, FAILS, UNDECIDED = "holds", "holds in part", "fails", "undecided at this effort"
DIP = 0.002  # in probability: a shallower dip could not be seen in any of our figures
Controls = Sequence["Control"] | None


class Finding(NamedTuple):
    """A `statement`, whether the data bear it out (None if they are too noisy to say), and the numbers behind that."""

    statement: str
    outcome: bool | None
    evidence: str

    def __str__(self) -> str:
        answer = {True: "yes", False: "no", None: "undecided"}[self.outcome]
        return f"{self.statement}: **{answer}** ({self.evidence})"


class Control(NamedTuple):
    """A road or a model, described by `where`, that only just misses, and the `findings` of the claim's test there."""

    where: str
    findings: Sequence[Finding]

    def reverses(self, finding: Finding) -> bool:
        """Whether the very same statement gets the opposite answer here."""
        same = [each for each in self.findings if each.statement == finding.statement]
        return any({each.outcome, finding.outcome} == {True, False} for each in same)

    @property
    def says_no(self) -> bool:
        return any(finding.outcome is False for finding in self.findings)


def verdict(findings: Iterable[Finding], control: Control | None = None, *, controls: Controls = None) -> str:
    """A claim holds if all its parts do, fails if none does, and holds in part if some do and some do not.

    A yes counts only if one of the `controls` reverses it. The second release's notebooks give a single `control`
    instead, in which any no will do.
    """

    def counts(yes: Finding) -> bool:
        if controls is not None:
            return any(each.reverses(yes) for each in controls)
        return control is None or control.says_no

    outcomes = {None if each.outcome and not counts(each) else each.outcome for each in findings}
    if {True, False} <= outcomes:
        return IN_PART
    return HOLDS if outcomes == {True} else FAILS if outcomes == {False} else UNDECIDED


def _outcome(yes: Any, no: Any) -> bool | None:
    return True if yes else False if no else None


class _Comparison:
    """Two sets of estimates, or of exact numbers, compared element by element. They may share random numbers."""

    def __init__(self, first: Any, second: Any) -> None:
        a, b = Estimate.stack(first), Estimate.stack(second)
        gap = a - b
        columns = np.broadcast_arrays(a.value, a.error, b.value, b.error, gap.error)
        a_value, a_error, b_value, b_error, error = map(np.ravel, columns)
        if np.isnan([a_value, a_error, b_value, b_error]).any():
            raise ValueError("cannot compare a value or an error that is NaN")
        self.first, self.second = Estimate(a_value, a_error), Estimate(b_value, b_error)
        self.difference = a_value - b_value
        self.margin = critical(gap.freedom, len(error)) * error.clip(min=ROUND_OFF)

    def describe(self, index: Any) -> str:
        which = f"worst of {len(self.margin)}: " if len(self.margin) > 1 else ""
        return f"{which}{self.first[index]} against {self.second[index]}"


def _ordered(statement: str, pair: _Comparison, sign: int) -> Finding:
    lead = sign * pair.difference / pair.margin
    worst = lead.argmin()
    return Finding(statement, _outcome(lead[worst] > 1, lead[worst] < -1), pair.describe(worst))


def above(statement: str, first: Any, second: Any) -> Finding:
    """Yes if each of `first` is significantly greater than `second`; no if any is significantly less."""
    return _ordered(statement, _Comparison(first, second), +1)


def below(statement: str, first: Any, second: Any) -> Finding:
    """Yes if each of `first` is significantly less than `second`; no if any is significantly greater."""
    return _ordered(statement, _Comparison(first, second), -1)


def agrees(
    statement: str, first: Any, second: Any, *, within: float | None = None, slack: float = 0, precision: float = 0.003
) -> Finding:
    """Yes if every difference, with its whole confidence interval, is `within` the tolerance. No if one lies beyond.

    The first release's notebooks give `slack` and `precision` instead, and the larger of those is their tolerance.
    """
    within = max(slack, precision) if within is None else within
    pair = _Comparison(first, second)
    least = np.abs(pair.difference) - pair.margin
    most = np.abs(pair.difference) + pair.margin
    outcome = _outcome(most.max() <= within, least.max() > within)
    worst, bound = (least.argmax(), "at least") if outcome is False else (most.argmax(), "at most")
    size = least[worst] if outcome is False else most[worst]
    apart = f"{bound} {size:.2g}" if size > 1e-9 else "round-off"
    return Finding(statement, outcome, f"{pair.describe(worst)}; they differ by {apart}, and {within:g} is allowed")


class DipBounds(NamedTuple):
    """A confidence interval for the depth of a distribution's deepest dip, and where that seems to be."""

    least: float
    most: float
    place: int


def dip_bounds(distribution: Distribution, comparisons: int = 1, depth: float = DIP) -> DipBounds:
    """The depth of a dip is how far the lower of the highest points on its two sides rises above it."""
    if not distribution.count:
        return DipBounds(0, 1, 0)
    exact = len(distribution.counts) == 1
    size = np.flatnonzero(distribution.probability > depth / 4).max(initial=1) + 2  # no later value can be a peak
    counts = np.pad(distribution.counts, ((0, 0), (0, 1)))[:, :size] / distribution.count
    probability = counts.sum(axis=0)
    deviations = counts - np.outer(distribution.counts.sum(axis=1) / distribution.count, probability)
    covariance = deviations.T @ deviations * (1 + 1 / distribution.freedom)
    variance = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance
    floor = ROUND_OFF if exact else 1 / distribution.count  # a value that was never seen is not known to be 0
    limit = critical(distribution.freedom, comparisons * size * (size - 1) // 2)
    margin = limit * np.sqrt(variance.clip(min=floor**2))
    rise = np.subtract.outer(probability, probability)  # [peak, dip]
    before = np.less.outer(np.arange(size), np.arange(size))

    def depths(rises: np.ndarray) -> np.ndarray:
        left = rises.max(axis=0, where=before, initial=0)
        right = rises.max(axis=0, where=before.T, initial=0)
        return np.minimum(left, right)

    return DipBounds(depths(rise - margin).max(), depths(rise + margin).max(), int(depths(rise).argmax()))


def has_peaks(
    statement: str,
    distribution: Distribution | Sequence[Distribution],
    number: int,
    *,
    depth: float = DIP,
    precision: float | None = None,
) -> Finding:
    """Whether each distribution has `number` (1 or 2) peaks. A dip counts if it is deeper than `depth`.

    `ns.two_peaks` reports a dip of any depth, and so can never rule one out. A verdict must, which takes a least depth.
    `precision` is the first release's way to ask for a finer test, and stands for `depth`.
    """
    depth = precision or depth
    several = [distribution] if isinstance(distribution, Distribution) else distribution
    bounds = [dip_bounds(each, len(several), depth) for each in several]
    two = [each.least > depth for each in bounds]
    one = [each.most < depth for each in bounds]
    if number == 2:
        outcome = _outcome(all(two), any(one))
        worst = min(bounds, key=lambda each: each.least if outcome else each.most)
    else:
        outcome = _outcome(all(one), any(two))
        worst = max(bounds, key=lambda each: each.least if outcome is False else each.most)
    which = f"worst of {len(several)}: " if len(several) > 1 else ""
    if worst.least > 0:
        seen = f"a dip at {worst.place}, {worst.least:.4f} to {worst.most:.4f} deep"
    else:
        seen = f"no dip deeper than {worst.most:.4f}"
    return Finding(statement, outcome, f"{which}{seen}; {depth:g} counts as a dip")


def mode_is(statement: str, distribution: Distribution, allowed: Iterable[int]) -> Finding:
    """Whether the most probable value is one of `allowed`: the likeliest of those against the likeliest other."""
    inside = np.isin(distribution.values, list(allowed))
    best = int(np.where(inside, distribution.probability, -1).argmax())
    rival = int(np.where(inside, -1, distribution.probability).argmax())
    lead = distribution.difference(best, rival)
    margin = critical(lead.freedom, len(inside)) * max(lead.error, ROUND_OFF)  # the pair was chosen from the data
    outcome = _outcome(lead.value > margin, lead.value < -margin)
    return Finding(statement, outcome, f"the mode is {distribution.mode}; P({best}) − P({rival}) is {lead}")


def peak_weights(found: Distribution) -> np.ndarray:
    """Weights whose average is the `peak`, and varies as that does."""
    offset = found.values - found.mode
    slope = (offset == 1) / 2 - (offset == -1) / 2
    bend = 2.0 * (offset == 0) - (abs(offset) == 1)
    shift = found.average(slope).value / found.average(bend).value
    return found.mode + shift + (slope - shift * bend) / found.average(bend).value


def peak(found: Distribution) -> Estimate:
    """The top of the parabola through the mode and its two neighbours. Unlike the mode, it moves smoothly."""
    return found.average(peak_weights(found))


# Only released notebooks use these three. Estimates now have operators.


def ratio(top: Any, bottom: Any) -> Estimate:
    return Estimate.stack(top) / bottom


def minus(first: Any, second: Any) -> Estimate:
    return Estimate.stack(first) - second


def times(factor: Any, estimate: Any) -> Estimate:
    return Estimate.stack(estimate) * factor
