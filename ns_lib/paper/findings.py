"""Statistical tests that turn measurements into findings, and findings into a verdict on a claim.

A *finding* is the answer to one statement, such as "the flow exceeds 0.3": yes, no or undecided. Each test asks on
which side of a stated limit the truth lies, and answers only if the whole confidence interval is on one side. So
noise can leave a finding undecided, but less sampling cannot turn a yes into a no. The intervals are those of
`estimates.critical`: Student's t, with Bonferroni's correction for the number of comparisons.

A *control* is the same test on a case where it should give the opposite answer. It shows that the test is sensitive
enough. `verdict` combines the findings on a claim with their controls.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _checks
from ..distributions import Distribution, listed
from ..estimates import ROUND_OFF, Estimate, critical

# The four verdicts
HOLDS = "holds"
IN_PART = "holds in part"
FAILS = "fails"
UNDECIDED = "undecided at this effort"

DIP = 0.002  # the least depth of a dip, in probability: a shallower one could not be seen in any of our figures

Values: TypeAlias = Estimate | float | np.ndarray | Sequence[Estimate | float]  # plain numbers count as exact


class Finding(NamedTuple):
    """The answer that the data give to one statement.

    Attributes
    ----------
    statement : str
        What was tested, in words.
    outcome : bool or None
        Whether the statement is true, or None if the data are too noisy to say.
    evidence : str
        The numbers behind the outcome.

    Examples
    --------
    >>> print(Finding("The road is full", False, "density 0.2"))
    The road is full: **no** (density 0.2)
    """

    statement: str
    outcome: bool | None
    evidence: str

    def __str__(self) -> str:
        answer = {True: "yes", False: "no", None: "undecided"}[self.outcome]
        return f"{self.statement}: **{answer}** ({self.evidence})"


class Control(NamedTuple):
    """A claim's tests, run on a road or a model for which they should only just give the opposite answer.

    Attributes
    ----------
    where : str
        That road or model, in words.
    findings : sequence of Finding
        What the tests found there. Each must have the same statement as the finding that it is to reverse.

    Examples
    --------
    >>> control = Control("v_max = 1", [Finding("There are two peaks", False, "no dip")])
    >>> control.reverses(Finding("There are two peaks", True, "a dip at 2"))
    True
    """

    where: str
    findings: Sequence[Finding]

    def reverses(self, finding: Finding) -> bool:
        """Tell whether the same statement gets the opposite answer on this control.

        Parameters
        ----------
        finding : Finding
            A finding on the road that the claim is about.

        Returns
        -------
        bool
            True if one of the two answers is yes and the other no.
        """
        for own in self.findings:
            opposite = {own.outcome, finding.outcome} == {True, False}
            if opposite and own.statement == finding.statement:
                return True
        return False


def verdict(findings: Iterable[Finding], *, controls: Sequence[Control] | None = None) -> str:
    """Combine the findings on the parts of a claim into a verdict.

    Parameters
    ----------
    findings : iterable of Finding
        One for each part of the claim.
    controls : sequence of Control, optional
        A yes counts only if one of these says no to the very same statement. Otherwise it is taken as undecided.
        Without `controls`, every yes counts.

    Returns
    -------
    str
        `HOLDS` if every part is confirmed, `FAILS` if every part is refuted, `IN_PART` if there are parts of both
        kinds, and otherwise `UNDECIDED`.

    Examples
    --------
    >>> yes = Finding("Jams form", True, "")
    >>> verdict([yes], controls=[Control("p = 0", [Finding("Jams form", False, "")])])
    'holds'
    >>> verdict([yes], controls=[Control("p = 0", [yes])])
    'undecided at this effort'
    """
    outcomes: set[bool | None] = set()
    for finding in findings:
        is_controlled = controls is None or any(control.reverses(finding) for control in controls)
        if finding.outcome and not is_controlled:
            outcomes.add(None)
        else:
            outcomes.add(finding.outcome)

    if True in outcomes and False in outcomes:
        return IN_PART
    if outcomes == {True}:
        return HOLDS
    if outcomes == {False}:
        return FAILS
    return UNDECIDED


def _outcome(*, yes: bool | np.bool_, no: bool | np.bool_) -> bool | None:
    if yes:
        return True
    if no:
        return False
    return None


def _worst_of(count: int) -> str:
    """The words that open the evidence when only one of `count` comparisons is quoted."""
    return f"the least favourable of {count} comparisons: " if count > 1 else ""


# Comparing numbers


class _Comparison:
    """Two sets of values, compared element by element. They may share random numbers.

    `difference` is first minus second, and `margin` is half the width of its confidence interval. Both are flat arrays.
    """

    def __init__(self, first: Values, second: Values) -> None:
        a = Estimate.stack(first)
        b = Estimate.stack(second)
        difference = a - b

        columns = np.broadcast_arrays(a.value, a.error, b.value, b.error, difference.error)
        a_value, a_error, b_value, b_error, error = map(np.ravel, columns)
        if np.isnan([a_value, a_error, b_value, b_error]).any():
            raise ValueError("cannot compare a value or an error that is NaN")

        self.first = Estimate(a_value, a_error)
        self.second = Estimate(b_value, b_error)
        self.difference = a_value - b_value
        self.margin = critical(difference.freedom, len(error)) * error.clip(min=ROUND_OFF)

    def describe(self, index: int) -> str:
        """The two values at this index, in words."""
        return f"{_worst_of(len(self.margin))}{self.first[index]} against {self.second[index]}"


def _ordered(statement: str, pair: _Comparison, sign: int) -> Finding:
    """Whether every difference has this `sign`. The element that is least in favour decides."""
    lead = sign * pair.difference / pair.margin
    worst = int(lead.argmin())
    outcome = _outcome(yes=lead[worst] > 1, no=lead[worst] < -1)
    return Finding(statement, outcome, pair.describe(worst))


def above(statement: str, first: Values, second: Values) -> Finding:
    """Test whether `first` is greater than `second`.

    Parameters
    ----------
    statement : str
        What a yes means, in words.
    first, second : Estimate, number, or a list or array of them
        They are compared element by element, and broadcast as in NumPy. Plain numbers count as exact.

    Returns
    -------
    Finding
        Yes if every element of `first` is significantly greater, and no if any is significantly less.

    Examples
    --------
    >>> import ns_lib as ns
    >>> print(above("The flow exceeds 0.3", ns.Estimate(0.32, 0.002), 0.3))
    The flow exceeds 0.3: **yes** (0.3200 ± 0.0020 against 0.3)
    """
    return _ordered(statement, _Comparison(first, second), +1)


def below(statement: str, first: Values, second: Values) -> Finding:
    """Test whether `first` is less than `second`.

    Parameters
    ----------
    statement, first, second
        As for `above`.

    Returns
    -------
    Finding
        Yes if every element of `first` is significantly less, and no if any is significantly greater.

    Examples
    --------
    >>> import ns_lib as ns
    >>> print(below("The flow is under 0.3", ns.Estimate(0.29, 0.02), 0.3))
    The flow is under 0.3: **undecided** (0.290 ± 0.020 against 0.3)
    """
    return _ordered(statement, _Comparison(first, second), -1)


def agrees(statement: str, first: Values, second: Values, *, within: float) -> Finding:
    """Test whether two sets of values agree to within a tolerance.

    This is an equivalence test. Finding no significant difference is not enough, since noisy data never show one.

    Parameters
    ----------
    statement, first, second
        As for `above`.
    within : float
        The tolerance, in the unit of the values.

    Returns
    -------
    Finding
        Yes if the whole confidence interval of every difference lies within the tolerance. No if the whole interval
        of any lies beyond it.

    Examples
    --------
    >>> import ns_lib as ns
    >>> agrees("The flow is 0.3", ns.Estimate(0.301, 0.001), 0.3, within=0.01).outcome
    True
    >>> print(agrees("The flow is 0.3", ns.Estimate(0.301, 0.1), 0.3, within=0.01).outcome)
    None
    """
    pair = _Comparison(first, second)
    least = np.abs(pair.difference) - pair.margin
    most = np.abs(pair.difference) + pair.margin
    outcome = _outcome(yes=most.max() <= within, no=least.max() > within)

    # Quote the bound that decides the outcome.
    if outcome is False:
        bounds, kind = least, "at least"
    else:
        bounds, kind = most, "at most"
    worst = int(bounds.argmax())
    apart = f"{kind} {bounds[worst]:.2g}" if bounds[worst] > 1e-9 else "round-off"

    allowance = "" if apart == "round-off" else "allowing for the noise, "
    evidence = f"{pair.describe(worst)}; {allowance}they differ by {apart}, and {within:g} is allowed"
    return Finding(statement, outcome, evidence)


# The shape of a distribution


class DipBounds(NamedTuple):
    """A confidence interval for the depth of a distribution's deepest dip.

    Attributes
    ----------
    least, most : float
        The ends of the interval, in probability.
    place : int
        The value, such as a headway, at which the measured dip is deepest.
    """

    least: float
    most: float
    place: int


def dip_bounds(distribution: Distribution, comparisons: int = 1, depth: float = DIP) -> DipBounds:
    """Bound the depth of the deepest dip in a distribution.

    The depth at a value is found from the highest probability on its left and the highest on its right. It is the
    height of the lower of those two above the probability of the value itself.

    Parameters
    ----------
    distribution : Distribution
        A measured or an exact distribution.
    comparisons : int, default 1
        How many distributions are being tested together. More of them widen the interval.
    depth : float, default 0.002
        The least depth of interest, in probability. The tail, where no peak can be that high, is left out.

    Returns
    -------
    DipBounds

    Examples
    --------
    >>> import numpy as np
    >>> import ns_lib as ns
    >>> counts = np.random.default_rng(0).multinomial(10_000, [0.4, 0.1, 0.3, 0.2], size=16)
    >>> least, most, place = dip_bounds(ns.Distribution("gaps", list(counts)))
    >>> place, bool(least < 0.3 - 0.1 < most)
    (1, True)
    """
    if not distribution.count:
        return DipBounds(0, 1, 0)

    last_possible_peak = np.flatnonzero(distribution.probability > depth / 4).max(initial=1)
    size = last_possible_peak + 2
    rise, error = _pairwise_differences(distribution, size)

    pairs = size * (size - 1) // 2
    margin = critical(distribution.freedom, comparisons * pairs) * error

    return DipBounds(
        least=_dip_depths(rise - margin).max(),
        most=_dip_depths(rise + margin).max(),
        place=int(_dip_depths(rise).argmax()),
    )


def _pairwise_differences(distribution: Distribution, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrix of P(i) - P(j) for the first `size` values, and its standard errors from the replicas' scatter."""
    padded = np.pad(distribution.counts, ((0, 0), (0, 1)))
    shares = padded[:, :size] / distribution.count  # [replica, value]
    probability = shares.sum(axis=0)

    replica_weights = distribution.counts.sum(axis=1) / distribution.count
    deviations = shares - np.outer(replica_weights, probability)
    covariance = deviations.T @ deviations * (1 + 1 / distribution.freedom)
    variance = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance

    # In a sample, a value that was never seen is not known to have probability 0.
    is_exact = len(distribution.counts) == 1
    least_error = ROUND_OFF if is_exact else 1 / distribution.count

    return np.subtract.outer(probability, probability), np.sqrt(variance.clip(min=least_error**2))


def _dip_depths(rise: np.ndarray) -> np.ndarray:
    """The depth of the dip at each value, where ``rise[peak, dip]`` is the height of one value above another."""
    values = np.arange(len(rise))
    peak_is_left = np.less.outer(values, values)

    left = rise.max(axis=0, where=peak_is_left, initial=0)
    right = rise.max(axis=0, where=peak_is_left.T, initial=0)
    return np.minimum(left, right)


def has_peaks(
    statement: str,
    distribution: Distribution | Sequence[Distribution],
    number: int,
    *,
    depth: float = DIP,
) -> Finding:
    """Test whether a distribution has one peak, or two with a dip between them.

    `ns.two_peaks` reports a dip of any depth, and so can never rule one out. A verdict must be able to, which is why
    this test counts only the dips that are deeper than a stated depth.

    Parameters
    ----------
    statement : str
        What a yes means, in words.
    distribution : Distribution, or a sequence of them
        With several, the answer is yes only if it is yes for each.
    number : {1, 2}
        The number of peaks that the statement asserts.
    depth : float, default 0.002
        The least depth of a dip, in probability. See `dip_bounds`.

    Returns
    -------
    Finding

    Examples
    --------
    >>> import numpy as np
    >>> import ns_lib as ns
    >>> counts = np.random.default_rng(0).multinomial(10_000, [0.4, 0.1, 0.3, 0.2], size=16)
    >>> has_peaks("There are two peaks", ns.Distribution("gaps", list(counts)), 2).outcome
    True
    """
    number = _checks.whole("number (of peaks)", number, 1, 2)
    several = [distribution] if isinstance(distribution, Distribution) else distribution
    bounds = [dip_bounds(each, len(several), depth) for each in several]

    surely_two = [each.least > depth for each in bounds]
    surely_one = [each.most < depth for each in bounds]

    # The evidence quotes the distribution that is least in favour of the statement.
    if number == 2:
        outcome = _outcome(yes=all(surely_two), no=any(surely_one))
        worst = min(bounds, key=lambda each: each.least if outcome else each.most)
    else:
        outcome = _outcome(yes=all(surely_one), no=any(surely_two))
        worst = max(bounds, key=lambda each: each.least if outcome is False else each.most)

    evidence = f"{_worst_of(len(several))}{_describe_dip(worst)}; {depth:g} counts as a dip"
    return Finding(statement, outcome, evidence)


def _describe_dip(dip: DipBounds) -> str:
    if dip.least > 0:
        return f"a dip at {dip.place}, {dip.least:.4f} to {dip.most:.4f} deep"
    return f"no dip deeper than {dip.most:.4f}"


def mode_is(statement: str, distribution: Distribution, allowed: Iterable[int]) -> Finding:
    """Test whether the most probable value of a distribution is one of the given values.

    The most probable of the allowed values is compared with the most probable of all the others.

    Parameters
    ----------
    statement : str
        What a yes means, in words.
    distribution : Distribution
        A measured or an exact distribution.
    allowed : iterable of int
        The values that the statement allows for the mode.

    Returns
    -------
    Finding

    Examples
    --------
    >>> import numpy as np
    >>> import ns_lib as ns
    >>> counts = np.random.default_rng(0).multinomial(10_000, [0.2, 0.5, 0.3], size=16)
    >>> mode_is("The mode is 1 or 2", ns.Distribution("gaps", list(counts)), [1, 2]).outcome
    True
    """
    is_allowed = np.isin(distribution.values, list(allowed))
    best = int(np.where(is_allowed, distribution.probability, -1).argmax())
    rival = int(np.where(is_allowed, -1, distribution.probability).argmax())
    lead = distribution.difference(best, rival)

    # The pair was chosen from the data, so every value counts as a comparison.
    margin = critical(lead.freedom, len(is_allowed)) * max(lead.error, ROUND_OFF)
    outcome = _outcome(yes=lead.value > margin, no=lead.value < -margin)

    evidence = f"the mode is {listed(distribution.modes())}; P({best}) − P({rival}) is {lead}"
    return Finding(statement, outcome, evidence)
