"""Steady states without simulation."""

from .markov import solve

__all__ = ["solve"]
