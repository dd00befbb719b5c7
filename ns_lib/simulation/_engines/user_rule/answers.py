"""What a compiled rule answers in given situations, and what its Python function does."""

import time
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ....frozen_rule import FrozenRule
from ..rule_interface import Parameters, apply_to_pairs
from ..tables import NEW_SPEED
from .situations import Situations, as_table_of_pairs

MEMORY_LIMIT = 2**31
NO_SPEED = -1  # in place of an answer that is no speed, or whose memory does not fit
RAISED = -2  # in place of an answer, if the rule raised an error


class CompiledRule(NamedTuple):
    """A rule, ready for the engine."""

    source: FrozenRule
    address: int
    parameters: Parameters
    call: Callable[..., Any]  # of (me, leader, chance, parameters); unlike the loop, it lets an error out

    def answers(self, situations: Situations, patience: float = 0) -> np.ndarray:
        """The speed and the memory, as two rows.

        It goes on after an error for so many seconds of `patience`. Whatever it does not reach counts as an error.
        """
        table = as_table_of_pairs(situations)
        p = situations["p"].repeat(2)
        lanes, times = situations["lane"].copy(), situations["time"].copy()
        answers = np.zeros((2, table.shape[1]), np.int32)
        answers[NEW_SPEED] = RAISED

        deadline = time.thread_time() + patience
        first = 0
        while True:
            first = apply_to_pairs(self.address, self.parameters, table, p, answers, lanes, times, first) + 1
            if first >= len(situations) or time.thread_time() >= deadline:
                return answers[:, ::2]


def is_number(value: Any) -> bool:
    return isinstance(value, Real | np.bool_)
