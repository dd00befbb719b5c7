"""How a value and its standard error are written."""

import math
import re

ROUND_OFF = 1e-12  # exact probabilities that differ by less are equal, and a smaller relative error is no error

# Python's format specification, such as ">+12,.3f".
SPECIFICATION = re.compile(
    r"(?P<align>.?[<>=^])?(?P<sign>[-+ ]?)(?P<flags>z?#?)"
    r"(?P<width>\d*)(?P<grouping>[,_]?)(?P<digits>(\.\d+)?[a-zA-Z%]?)",
    re.DOTALL,
)


def with_error(value: float, error: float, specification: str) -> str:
    """Such as "0.1235 ± 0.0012".

    A specification that gives digits or a type, such as "8.3f", applies to each of the two numbers. One that does
    not, such as ">20", leaves the rounding to the error and pads the whole text. Only the value gets a sign.
    """
    match = SPECIFICATION.fullmatch(specification)
    if match is None:
        raise ValueError(f"{specification!r} is not a format for an Estimate, as '.3f' and '>20' are")
    align, sign, flags, width, grouping, digits = (part or "" for part in match.groups()[:6])

    if digits:
        unsigned = f"{align}{flags}{width}{grouping}{digits}"
        return f"{value:{specification}} ± {_error_text(error, unsigned)}"

    text = _rounded_by_error(value, error, sign + flags, grouping)
    if align.endswith("="):  # which a text cannot have
        align = align[:-1] + ">"
    return format(text, (align or ">") + width)


def _rounded_by_error(value: float, error: float, sign: str, grouping: str) -> str:
    """Both numbers to the second significant digit of the error, or the value alone if it is exact."""
    is_exact = error == 0 or (math.isfinite(error) and error <= ROUND_OFF * abs(value))
    if is_exact or math.isnan(value):
        return f"{value:{sign}{grouping}.6g}"
    if not math.isfinite(error):
        return f"{value:{sign}{grouping}.6g} ± {_error_text(error, '')}"

    _, exponent = f"{error:.1e}".split("e")  # after rounding, since 0.000996 becomes 0.0010
    digits = f"{grouping}.{max(1 - int(exponent), 0)}f"
    return f"{value:{sign}{digits}} ± {error:{digits}}"


def _error_text(error: float, specification: str) -> str:
    if math.isnan(error):
        return "unknown"
    if math.isinf(error):
        return "∞"
    return format(error, specification)
