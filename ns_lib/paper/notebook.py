"""A notebook's helper: it shows equations, figures, tables and verdicts, and hands them to the rebuild."""

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from .. import _checks
from .._version import __version__
from . import plots
from ._claims import SIGNS, JudgedClaim, bullets, folded, verdict_table
from .findings import Control, Finding, verdict
from .parameters import checked
from .records import CLAIMS, RECORD, literal, markdown_table, write_csv
from .sampling import Sampler

if TYPE_CHECKING:
    import pandas as pd
    import sympy

__all__ = ["Notebook", "literal"]

SCREEN_DPI = 150  # dots per inch at which a figure is drawn for the page
CSS_DPI = 105  # and CSS pixels per inch at which it is shown there

LOW_EFFORT = (
    "> **The effort is {effort}.** The runs have fewer steps than the text says, and some have fewer replicas. "
    "So the error bars are larger and rougher, and more verdicts may be undecided."
)


class Notebook(Sampler):
    """Run a notebook's simulations, and show its equations, figures and verdicts.

    Making one gives all later figures the project's style. The methods that simulate are those of `Sampler`.

    Parameters
    ----------
    effort : float, default 1
        Multiplies the amount of sampling. Error bars shrink as one over its square root.
    seed : int, default 0
        The seed from which all the notebook's random numbers derive.
    figures : str or Path, optional
        A folder to which each figure that has a name is written, with its table. By default none is written.

    Attributes
    ----------
    settings : dict
        The seed, the effort and the physical parameters. They are written into each figure that is saved.

    Examples
    --------
    >>> book = Notebook(effort=4)
    >>> book.settings
    {'seed': 0, 'effort': 4}
    """

    def __init__(self, effort: float = 1, seed: int = 0, figures: str | Path = "") -> None:
        super().__init__(effort, seed)
        self.settings: dict[str, object] = {"seed": seed, "effort": effort}
        self._judged: dict[tuple[str, str], JudgedClaim] = {}
        self._before_exercises: dict[str, object] = {}
        self._namespace: dict[str, object] = {}

        self._folder = (
            None if figures in ("", None) else _checks.path("figures", figures, "a folder, such as 'my_figures'")
        )
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)

        plots.use_style()
        _teach_jupyter_to_show_figures()
        if self.effort < 1:
            _show(LOW_EFFORT.format(effort=effort))
        if not __debug__:
            warnings.warn("Python is running with -O or PYTHONOPTIMIZE, so no proof is being checked", stacklevel=2)

    def parameters(self, namespace: Mapping[str, object], **usual: float | Sequence[float]) -> None:
        """Check the notebook's physical parameters, and show a notice if the reader has changed any.

        Parameters
        ----------
        namespace : mapping
            The notebook's variables: ``globals()``.
        **usual : number or list of numbers
            For each parameter, the value that the prose describes. The names may be ``p``, ``density``, ``v_max``,
            ``l_hind`` and ``duration``, and the lists ``chances`` (values of p), ``densities`` and ``l_hinds``.

        Raises
        ------
        ValueError, TypeError
            If a value is impossible, such as a probability above 1.

        Examples
        --------
        >>> book = Notebook()
        >>> book.parameters({"p": 0.5}, p=0.5)
        >>> book.settings["p"]
        0.5
        """
        values = {name: checked(name, namespace[name]) for name in usual}
        self.settings.update(values)

        changed = [f"`{name} = {value}`" for name, value in values.items() if value != usual[name]]
        if changed:
            notice = (
                f"**You have set {', '.join(changed)}.** The comments in the cell of parameters say which figures "
                "follow your values. Every caption, table and printed line names the road that it shows. The prose "
                "describes the paper's values, and the verdicts and the exercises keep their own roads."
            )
            _show(f"> {notice}", {"notice": notice})

    def say(self, markdown: str) -> None:
        """Show prose that holds computed numbers.

        Parameters
        ----------
        markdown : str
            The text, usually an f-string such as ``f"The flow is {run.flow}."``.
        """
        _show(markdown)

    def math(self, *sides: "str | float | sympy.Basic") -> None:
        """Typeset one equation.

        Parameters
        ----------
        *sides : str, number or SymPy expression
            The things that are equal, from left to right. A string is taken as LaTeX.

        Examples
        --------
        >>> from sympy.abc import p
        >>> Notebook().math("q", 1 - p)  # doctest: +ELLIPSIS
        {...q &= 1 - p...}
        """
        self.equations(sides)

    def equations(self, *chains: "Sequence[str | float | sympy.Basic]") -> None:
        """Typeset several equations, one below the other, aligned at their first equals signs.

        Parameters
        ----------
        *chains : sequence
            For each equation, its sides, as `math` takes them.
        """
        lines = []
        for chain in chains:
            first, *rest = map(_latex, chain)
            lines.append(f"{first} &= {' = '.join(rest)}")

        body = r" \\ ".join(lines)
        _show(r"$$\begin{aligned}" + body + r"\end{aligned}$$")

    def table(self, header: Sequence[str], rows: Iterable[Iterable[object]], caption: str = "") -> None:
        """Show a table.

        Parameters
        ----------
        header : sequence of str
            The title of each column.
        rows : iterable of iterables
            The cells of each row. Each is written as `str` writes it, and may hold Markdown.
        caption : str, optional
            Markdown that is shown below it, in italics. It names the road, where the rows do not.
        """
        table = markdown_table(header, rows)
        _show(f"{table}\n\n*{caption}*" if caption else table)

    def remember(self, namespace: dict[str, object]) -> None:
        """Keep the notebook's variables as they are before its exercises, for `as_remembered`.

        Parameters
        ----------
        namespace : dict
            The notebook's variables: ``globals()``. If the cell is run again, the values of the first time stay, since
            the reader may have done an exercise in between.
        """
        self._namespace = namespace
        self._before_exercises = namespace | self._before_exercises

    @contextmanager
    def as_remembered(self) -> Iterator[None]:
        """Run a block, such as a solution, so that it neither sees nor changes what the reader has assigned since.

        Raises
        ------
        RuntimeError
            If `remember` has not been called.

        Examples
        --------
        >>> book, variables = Notebook(), {"c": "a symbol"}
        >>> book.remember(variables)
        >>> variables["c"] = 0.43
        >>> with book.as_remembered():
        ...     print(variables["c"])
        a symbol
        >>> variables["c"]
        0.43
        """
        if not self._before_exercises:
            raise RuntimeError("this cell needs all those above the exercises: choose Run > Run All Cells")

        readers = self._namespace.copy()
        self._namespace.clear()
        self._namespace.update(self._before_exercises)
        try:
            yield
        finally:
            self._namespace.clear()
            self._namespace.update(readers)

    def solution(self, markdown: str, *findings: Finding) -> None:
        """Show the answer to an exercise, folded so that it opens on a click.

        Parameters
        ----------
        markdown : str
            The answer.
        *findings : Finding
            Tests of what the answer says. They are listed below it.

        Raises
        ------
        AssertionError
            If a finding refutes the answer. One that is undecided does not stop the notebook.
        """
        _show(folded("Solution", f"{markdown}\n\n{bullets(findings)}"))
        _stop_if_refuted(findings)

    def check(self, *findings: Finding) -> None:
        """Show the evidence for a sentence of the prose, folded so that it opens on a click.

        Parameters
        ----------
        *findings : Finding
            Tests of what the sentence says.

        Raises
        ------
        AssertionError
            If a finding refutes the sentence. One that is undecided does not stop the notebook.
        """
        sign = SIGNS[verdict(findings)]
        _show(folded(f"{sign} The numbers behind this", bullets(findings)))
        _stop_if_refuted(findings)

    def judge(self, source: str, claim: str, *findings: Finding, controls: Sequence[Control] | None = None) -> str:
        """Judge a claim without showing anything, and keep it for the table that `verdicts` shows.

        Judging the same claim from the same source again replaces its row, so a cell may be run many times.

        Parameters
        ----------
        source : str
            Where the paper makes the claim, such as ``"Section 3"``, or ``"ours"`` if it is not the paper's.
        claim : str
            The claim, as a sentence.
        *findings : Finding
            A test of each part of the claim.
        controls : sequence of Control, optional
            The same tests on cases where they should give the opposite answer. A finding's yes counts only if one of
            these reverses it. See `findings.verdict`.

        Returns
        -------
        str
            The verdict: "holds", "holds in part", "fails" or "undecided at this effort". Jupyter does not echo it at
            the end of a cell. Use `print` to see it.

        Examples
        --------
        >>> import ns_lib as ns
        >>> from ns_lib.paper.findings import Control, above
        >>> def moves(flow):
        ...     return above("The flow exceeds 0.1", flow, 0.1)
        >>> jammed = Control("a jammed road", [moves(ns.Estimate(0.05, 0.001))])
        >>> book = Notebook()
        >>> book.judge("ours", "Traffic moves.", moves(ns.Estimate(0.3, 0.001)), controls=[jammed])
        'holds'
        """
        judged = JudgedClaim(source, claim, findings, controls)
        self._judged[source, claim] = judged
        return _QuietText(judged.verdict)

    def verdicts(self) -> None:
        """Show all the claims given to `judge` so far in one table, and record them for figures/README.md.

        Each row gives a claim, its source and the verdict. A click on the claim opens its numbers and its controls.
        Call this once, after the last `judge`, under a heading such as "Do the claims hold?". A claim that is in no
        table is not recorded.
        """
        claims = list(self._judged.values())
        if not claims:
            _show("No claim has been judged yet. Run the cells above this one first.")
            return

        records = [claim.record() for claim in claims]
        _show(verdict_table(claims), {CLAIMS: records})

    def figure(
        self,
        fig: Figure,
        caption: str,
        name: str | None = None,
        numbers: "pd.DataFrame | None" = None,
    ) -> None:
        """Show a figure and its caption, and save it if it has a name.

        Parameters
        ----------
        fig : matplotlib.figure.Figure
            The figure, usually from `plots.figure`.
        caption, name, numbers
            As for `caption`.
        """
        display(fig)
        plt.close(fig)  # if it is one of pyplot's, Jupyter would show it a second time
        self.caption(fig, caption, name, numbers)

    def caption(
        self,
        fig: Figure,
        caption: str,
        name: str | None = None,
        numbers: "pd.DataFrame | None" = None,
    ) -> None:
        """Show the caption of a figure that an earlier cell has shown, and save the figure if it has a name.

        Parameters
        ----------
        fig : matplotlib.figure.Figure
            The figure.
        caption : str
            Markdown. Any bold words that open it are the figure's title in figures/README.md.
        name : str, optional
            NAME.png and NAME.pdf are written to the folder `figures`, if the notebook was given one.
            No two figures of a folder may have the same name.
        numbers : pandas.DataFrame, optional
            The plotted values, which are written to NAME.csv.
        """
        if not name:
            _show(caption)
            return

        if set(name) & set("/\\:"):
            raise ValueError(f"name must be that of a file in figures/, with no slash or colon, not {name!r}")

        made_with = self._made_with()
        _show(caption, {"figure": name, "caption": caption, "made": made_with})

        if self._folder:
            _save_figure(fig, numbers, self._folder / name, made_with)

    def _made_with(self) -> str:
        """All that is needed to make a figure again, as in "ns_lib 1.0, seed = 0, effort = 1"."""
        settings = [f"{name} = {value}" for name, value in self.settings.items()]
        return ", ".join([f"ns_lib {__version__}", *settings])


class _QuietText(str):
    """A string that Jupyter does not echo when it is the last value of a cell."""

    def _ipython_display_(self) -> None:
        pass


def _show(markdown: str, record: Mapping[str, object] | None = None) -> None:
    """Show Markdown. The `record` goes into the output's metadata, where the rebuild finds it."""
    metadata = {RECORD: record} if record else {}
    display({"text/markdown": markdown}, metadata=metadata, raw=True)


def _teach_jupyter_to_show_figures() -> None:
    """Have every figure shown as `_picture` makes it, whether by `display` or by pyplot at the end of a cell."""
    shell = get_ipython()
    if shell is None:
        return

    plt.switch_backend(plt.get_backend())  # pyplot sets its own way of showing figures when it first loads its backend
    formatters = shell.display_formatter.formatters
    formatters["image/png"].for_type(Figure, _picture)
    formatters["text/plain"].for_type(Figure, lambda fig, printer, _: printer.text(plots.describe(fig)))


def _picture(fig: Figure) -> tuple[bytes, dict[str, object]]:
    """A figure as a PNG, with its size on the page and a description for readers who cannot see it."""
    png = io.BytesIO()
    fig.savefig(png, format="png", dpi=SCREEN_DPI, metadata={"Software": None})

    width, height = (round(CSS_DPI * inches) for inches in fig.get_size_inches())
    return png.getvalue(), {"width": width, "height": height, "alt": plots.describe(fig)}


def _save_figure(fig: Figure, numbers: "pd.DataFrame | None", stem: Path, made_with: str) -> None:
    """Write the figure's files. They hold no date, so that the same figure gives the same bytes."""
    fig.savefig(f"{stem}.png", format="png", dpi=300, metadata={"Description": made_with})
    fig.savefig(f"{stem}.pdf", format="pdf", dpi=600, metadata={"Subject": made_with, "CreationDate": None})
    if numbers is not None:
        write_csv(numbers, Path(f"{stem}.csv"))


def _latex(expression: "str | float | sympy.Basic") -> str:
    """The expression as SymPy writes it, but with the positive terms of a sum first: 1 - ab, not -ab + 1."""
    if isinstance(expression, str):
        return expression

    from sympy.printing.latex import LatexPrinter  # SymPy is slow to import, and not every notebook needs it

    class Printer(LatexPrinter):
        def _as_ordered_terms(self, total: "sympy.Expr", order: str | None = None) -> "list[sympy.Expr]":
            terms = total.as_ordered_terms(order)
            return sorted(terms, key=lambda term: term.could_extract_minus_sign())

    return Printer({"ln_notation": True}).doprint(expression)


def _stop_if_refuted(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.outcome is not None and not finding.outcome:
            raise AssertionError(str(finding))
