"""Steady states without simulation: exact for a small ring, and in a mean-field theory for an infinite one."""

from .clusters import mean_field
from .markov import solve

__all__ = ["mean_field", "solve"]
