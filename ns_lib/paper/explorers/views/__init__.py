"""The pictures of notebooks 01 to 05 and 07 to 09, whose roads are rings with the paper's rule.

Each view is a plain function from the values of an explorer's controls to a `panel.View`: some figures, and a caption.

=================  ===========================================================
``_ring``          A ring by itself: its traffic, and its two headways.
``_two_peaks``     The map of the roads whose distance headways have two peaks.
``_hindrances``    A ring with hindrances, against one without.
=================  ===========================================================
"""

from ._hindrances import KINDS, PLACES, bottleneck, hindrances, kinds
from ._ring import distance_headways, model, time_headways
from ._two_peaks import Scans, coexistence, scan

__all__ = [
    "KINDS",
    "PLACES",
    "Scans",
    "bottleneck",
    "coexistence",
    "distance_headways",
    "hindrances",
    "kinds",
    "model",
    "scan",
    "time_headways",
]
