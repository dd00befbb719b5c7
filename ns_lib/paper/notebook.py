"""A notebook's helper: it shows equations, figures, tables and verdicts, and hands them to the rebuild."""

import html
import io
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from IPython.display import display
from matplotlib.figure import Figure

from .. import _checks
from .._version import __version__
from . import plots
from .findings import FAILS, HOLDS, IN_PART, UNDECIDED, Control, Controls, Finding, verdict
from .records import FIGURES_VARIABLE, OURS, RECORD, literal, markdown_table, write_csv
from .sampling import Sampler

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Notebook", "literal", "write_csv"]

SIGNS = {HOLDS: "✓", IN_PART: "◐", FAILS: "✗", UNDECIDED: "?"}
SCREEN_DPI = 150  # at which a figure is drawn for the page ...
CSS_DPI = 105  # ... and at which it is shown
ONE_VALUE: dict[str, Callable[[str, Any], Any]] = {
    "p": partial(_checks.fraction, meaning="the probability of slowing down"),
    "density": partial(_checks.fraction, meaning="vehicles per site"),
    "v_max": partial(_checks.whole, low=1, high=100),
    "l_hind": partial(_checks.whole, low=0, high=1000),
}
LISTS = {"chances": "p", "densities": "density", "l_hinds": "l_hind"}


class Notebook(Sampler):
    """Making one gives the notebook's figures our style. `settings` is recorded in each figure that is saved."""

    def __init__(self, effort: float = 1, seed: int = 0) -> None:
        super().__init__(effort, seed)
        self.settings: dict[str, Any] = {"seed": seed, "effort": effort}
        plots.use_style()
        if not __debug__:
            warnings.warn("Python is running with -O or PYTHONOPTIMIZE, so no proof is being checked", stacklevel=2)

    def parameters(self, namespace: Mapping[str, Any], **usual: Any) -> None:
        """Check the physical parameters in `namespace`, and say so if any is not the `usual` one that the prose has."""
        values = {name: _checked(name, namespace[name]) for name in usual}
        self.settings.update(values)
        changed = [f"`{name} = {value}`" for name, value in values.items() if value != usual[name]]
        if changed:
            notice = (
                f"**You have set {', '.join(changed)}.** The figures that depend on that follow your values, and each "
                "caption is true. The prose describes the paper's values, and the verdicts test the paper's own roads."
            )
            _show(f"> {notice}", {"notice": notice})

    def say(self, markdown: str) -> None:
        """Prose that holds computed numbers."""
        _show(markdown)

    def math(self, *sides: Any) -> None:
        """Typeset a chain of equal things, each a SymPy expression or LaTeX."""
        self.equations(sides)

    def equations(self, *chains: Sequence[Any]) -> None:
        """Typeset several such chains, one below the other."""
        lines = []
        for chain in chains:
            first, *rest = (side if isinstance(side, str) else _latex(side) for side in chain)
            lines.append(f"{first} &= {' = '.join(rest)}")
        _show("$$\\begin{aligned}" + " \\\\ ".join(lines) + "\\end{aligned}$$")

    def table(self, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
        _show(markdown_table(header, rows))

    def solution(self, markdown: str, *findings: Finding) -> None:
        """The answer to an exercise, which opens on a click. It stops the notebook if a finding refutes it."""
        _show(_folded("Solution", f"{markdown}\n\n{_bullets(findings)}"))
        _require(findings)

    def check(self, *findings: Finding) -> None:
        """The evidence for a sentence of the prose. It stops the notebook if a finding says no."""
        sign = SIGNS[verdict(findings)]
        _show(_folded(f"{sign} The numbers behind this", _bullets(findings)))
        _require(findings)

    def claim(
        self, source: str, claim: str, *findings: Finding, control: Control | None = None, controls: Controls = None
    ) -> None:
        """Show in one line the `verdict` that the findings give on a claim, and record it for figures/README.md."""
        result = verdict(findings, control, controls=controls)
        evidence, telling = _bullets(findings), []
        for each in [control] if control else controls or []:
            tells = each.says_no if control else any(map(each.reverses, findings))
            answer = f"says {'yes' if controls and result == FAILS else 'no'}, as it must"
            answer = answer if tells else "reverses no finding, so it shows nothing"
            evidence += f"\n\n*Control: {each.where}.* There the same test {answer}.\n\n{_bullets(each.findings)}"
            if tells:
                telling.append(each.where)
        record = {"source": source, "claim": claim, "verdict": result, "control": "; ".join(telling)}
        whose = "our claim" if source == OURS else source
        line = f"<b>{SIGNS[result]} {result.capitalize()}.</b> {html.escape(claim, quote=False)} <i>({whose})</i>"
        _show(_folded(line, evidence), record)

    def figure(self, fig: Figure, caption: str, name: str | None = None, numbers: "pd.DataFrame | None" = None) -> None:
        """Show a figure and its caption. In a rebuild, one with a `name` is also saved, with its `numbers`."""
        picture = io.BytesIO()
        fig.savefig(picture, format="png", dpi=SCREEN_DPI, metadata={"Software": None})
        words = plots.describe(fig)
        width, height = (round(CSS_DPI * inches) for inches in fig.get_size_inches())
        look = {"image/png": {"width": width, "height": height, "alt": words}}
        display({"image/png": picture.getvalue(), "text/plain": words}, metadata=look, raw=True)
        made = ", ".join([f"ns_lib {__version__}", *(f"{key} = {value}" for key, value in self.settings.items())])
        _show(caption, {"figure": name, "caption": caption, "made": made} if name else None)
        if name and os.environ.get(FIGURES_VARIABLE):
            stem = Path(os.environ[FIGURES_VARIABLE], name)
            fig.savefig(stem.with_suffix(".png"), format="png", dpi=300, metadata={"Description": made})
            undated = {"Subject": made, "CreationDate": None}
            fig.savefig(stem.with_suffix(".pdf"), format="pdf", dpi=600, metadata=undated)
            if numbers is not None:
                write_csv(numbers, stem.with_suffix(".csv"))


def _latex(expression: Any) -> str:
    """As SymPy writes it, but with the positive terms of a sum first: 1 - ab, not -ab + 1."""
    from sympy.printing.latex import LatexPrinter

    class Printer(LatexPrinter):
        def _as_ordered_terms(self, total: Any, order: Any = None) -> list[Any]:
            return sorted(total.as_ordered_terms(order), key=lambda term: term.could_extract_minus_sign())

    return Printer({"ln_notation": True}).doprint(expression)


def _checked(name: str, value: Any) -> Any:
    if name in ONE_VALUE:
        ONE_VALUE[name](name, value)
        return value
    items = [each.item() if hasattr(each, "item") else each for each in _checks.several(name, value, "[0.1, 0.5]")]
    if not items:
        raise ValueError(f"{name} must hold at least one value")
    for item in items:
        ONE_VALUE[LISTS[name]](f"each of {name}", item)
    return items


def _require(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.outcome is False:
            raise AssertionError(str(finding))


def _bullets(findings: Iterable[Finding]) -> str:
    return "\n".join(f"- {finding}" for finding in findings)


def _folded(summary: str, markdown: str) -> str:
    return f"<details><summary>{summary}</summary>\n\n{markdown.strip()}\n\n</details>"


def _show(markdown: str, record: dict[str, str] | None = None) -> None:
    display({"text/markdown": markdown}, metadata={RECORD: record} if record else {}, raw=True)
