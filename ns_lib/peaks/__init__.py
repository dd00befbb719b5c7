"""Two peaks in the distance headways.

detection   `two_peaks`: does this distribution have them?
search      `two_peak_range`: over which densities does a road have them?
crossing    where the search's noisy curves fall through zero
"""

from .detection import Peaks, two_peaks
from .search import UndecidedWarning, two_peak_range

__all__ = ["Peaks", "UndecidedWarning", "two_peak_range", "two_peaks"]
