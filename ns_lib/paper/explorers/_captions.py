"""The sentences that stand under an explorer's pictures."""

from ...distributions import Distribution
from ...estimates import Estimate
from ...results import Run
from ...simulation._running.time_scales import slowdown_probabilities
from ._measuring import needed_warmup


def caption(run: Run, *remarks: str) -> str:
    """The flow, then the `remarks` that are not empty, and then any reason to distrust the run."""
    sentences = [f"Flow {run.flow} vehicles a step.", *filter(None, remarks)]

    # An open road forgets its start even then, since its vehicles leave and others enter.
    is_deterministic = slowdown_probabilities(run.road) <= {0, 1}
    if is_deterministic and not run.road.is_open:
        sentences.append("With no randomness, the result depends on the start: here, at rest on random sites.")

    if not run.steady or run.warmup < needed_warmup(run.road):
        sentences.append("This run may not have settled into its steady state.")

    return " ".join(sentences)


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
