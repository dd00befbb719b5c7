"""A user's rule as it was when a run began. Nothing that they edit afterwards can reach it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from ._messages import about_the_users_code
from ._rule_code import pickles
from ._rule_code.copying import Copier
from ._rule_code.keys import key_of
from ._rule_code.labels import NamedRule, label_of, name_and_parameters
from .model import Road
from .rules import nasch


@dataclass(frozen=True, eq=False)
class FrozenRule(NamedRule):
    """The rule that the road of a result holds. It can be called, and is equal to the function that it was made from.

    Attributes
    ----------
    name : str
        The name of the function.
    parameters : dict
        Its further arguments: numbers as they are, and anything else as a short text.
    key : str
        A digest of the rule's code and of every value that it refers to, through its helpers too.
    code : callable, bytes or None
        A copy of the function, or that copy's pickle. A run from `load` has neither, so loading runs no code.
    """

    key: str
    code: Any = None

    @cached_property
    def function(self) -> Any:
        """The copy of the function. Raises ValueError if there is none that this Python can run."""
        remedy = "give the road its function again, as in dataclasses.replace(road, rule=function)"
        if self.code is None:
            raise ValueError(f"a file holds only the name of the rule {self}: {remedy}")
        if not isinstance(self.code, bytes):
            return self.code
        function = pickles.unpack(self.code)
        if function is None:
            raise ValueError(f"the rule {self} was pickled by another version of Python or of ns_lib: {remedy}")
        return function

    def users_function(self) -> Any:
        """The function that the user wrote, if it still means the same, and otherwise the copy."""
        original = vars(self).get("_original")
        if original is not None and self == original:
            return original
        return self.function

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        return self.function(*arguments, **parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        code = pickles.pack(self.code) if callable(self.code) else self.code
        return FrozenRule, (self.name, self.parameters, self.key, code)

    def __eq__(self, other: object) -> bool:
        if not callable(other):
            return False
        try:
            frozen = freeze(other)
        except (TypeError, ValueError):  # it is no rule
            return False
        return self.key == frozen.key and repr(self) == repr(frozen)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        return label_of(self)


def freeze(rule: Callable[..., Any]) -> FrozenRule:
    """Copy a rule with every value and helper that it refers to.

    Parameters
    ----------
    rule : callable
        A function of (me, leader, chance), or a `functools.partial` of one.

    Returns
    -------
    FrozenRule

    Raises
    ------
    TypeError, ValueError
        If the rule has another form, or uses something that a rule may not use.

    Examples
    --------
    >>> import ns_lib as ns
    >>> freeze(ns.rules.brake_light)
    brake_light(p_warned=0.94, p_rest=0.5, p_moving=0.1)
    """
    if isinstance(rule, FrozenRule):
        return rule
    try:
        name, parameters = name_and_parameters(rule)
        copy = Copier().copy(rule, "the rule")
    except (TypeError, ValueError) as error:
        about_the_users_code(error)
        raise
    frozen = FrozenRule(name, parameters, key_of(copy), copy)
    vars(frozen)["_original"] = rule
    return frozen


@cache
def standard_rule() -> FrozenRule:
    """`rules.nasch`, frozen."""
    return freeze(nasch)


def with_frozen_rule(road: Road) -> Road:
    """A copy of a road, with a rule that later edits cannot reach. A rule that has changed already is refused."""
    if road.rule is None or isinstance(road.rule, FrozenRule):
        return road

    rule = freeze(road.rule)
    if vars(road).get("_rule_key") not in (None, rule.key):
        raise ValueError(
            f"a value or a function that the rule {rule} uses has changed since its Road was made. If you mean the new "
            "one, make the Road again. If it is the variable of a loop, make it an argument of the rule, and give each "
            "road functools.partial(rule, name=value)."
        )
    return replace(road, rule=rule)


def without_standard_rule(road: Road) -> Road:
    """The road with no rule of its own, if its rule is only `rules.nasch`."""
    if road.rule is not None and standard_rule() == road.rule:
        return replace(road, rule=None)
    return road
