"""The sentences that stand under an explorer's pictures."""

from collections.abc import Iterable

from ...distributions import Distribution
from ...estimates import Estimate
from ...results import Run
from ...simulation._running.time_scales import slowdown_probabilities
from ._measuring import LONGEST_WARMUP, has_settled, needed_warmup

NO_NUMBERS = "No numbers are given"


def caption(run: Run, *remarks: str, others: Iterable[Run] = ()) -> str:
    """The flow, and then the `remarks` that are not empty. `others` are any further runs whose numbers they quote.

    If one of the runs has not settled, the caption has the reason and no numbers.
    """
    if reason := _why_no_numbers([run, *others]):
        return reason

    sentences = [f"Flow {run.flow} vehicles a step.", *filter(None, remarks)]

    # An open road forgets its start even then, since its vehicles leave and others enter.
    is_deterministic = slowdown_probabilities(run.road) <= {0, 1}
    if is_deterministic and not run.road.is_open:
        sentences.append("With no randomness, the result depends on the start: here, at rest on random sites.")

    return " ".join(sentences)


def _why_no_numbers(runs: Iterable[Run]) -> str:
    """The caption for pictures of which some run has not settled. If all have, it is empty."""
    unsettled = [run for run in runs if not has_settled(run)]
    if not unsettled:
        return ""

    reason = "the run was still changing, or was too short for its rarest events"
    if needed_warmup(unsettled[0].road) > LONGEST_WARMUP:
        reason = f"a slider waits for only {LONGEST_WARMUP:,} steps, and the road may need more to forget its start"
    return f"{NO_NUMBERS}, since {reason}. The pictures may not show the steady state."


def widths(run: Run, other: Run, other_name: str) -> str:
    """Compare the time headways of two runs by two measures of their width, since the measures can disagree."""
    ours, theirs = run.time_headways, other.time_headways
    if not ours.count or not theirs.count:
        return ""

    return (
        f"Width of the time headways at site {run.detectors[0]} on this road against {other_name}, in steps: "
        f"standard deviation {ours.spread()} against {theirs.spread()}; "
        f"interquartile range {_interquartile_range(ours)} against {_interquartile_range(theirs)}."
    )


def _interquartile_range(headways: Distribution) -> Estimate:
    return headways.quantile(0.75) - headways.quantile(0.25)
