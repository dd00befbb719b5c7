"""A rule that a user wrote in Python, made ready for the general engine.

compiler      compiles the rule, and keeps the code for other values of its parameters
translation   converts the values that it uses into ones that numba understands
guards        keeps Python's meaning where numba's differs, and stops endless loops
situations    what a rule sees, as data: taken from a running road, or spread over all that is possible
answers       what the compiled rule and the Python function answer in those situations
mistakes      says what is wrong with a rule, in its author's terms
failed_step   finds the vehicle for which a rule failed

`simulation._running.rule_check` uses these to compare a compiled rule with the user's own function.
"""
