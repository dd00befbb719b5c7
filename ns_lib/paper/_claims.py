"""A claim that has been judged, and the table in which such claims are shown."""

import html
from collections.abc import Iterable, Sequence

from .findings import FAILS, HOLDS, IN_PART, UNDECIDED, Control, Finding, verdict
from .records import OURS, Record, markdown_row, without_tags

SIGNS = {HOLDS: "✓", IN_PART: "◐", FAILS: "✗", UNDECIDED: "?"}

TABLE_INTRODUCTION = "Each verdict is computed as notebook 01 explains. Click on a claim to see the numbers."


class JudgedClaim:
    """A claim, its evidence and the verdict that follows. The arguments are those of `Notebook.judge`."""

    def __init__(
        self, source: str, claim: str, findings: Sequence[Finding], controls: Sequence[Control] | None
    ) -> None:
        self.source = source
        self.claim = claim
        self.findings = findings
        self.verdict = verdict(findings, controls=controls)
        self.controls = controls or []

    def is_effective(self, control: Control) -> bool:
        """Whether this control shows that the claim's test can give the other answer."""
        return any(control.reverses(finding) for finding in self.findings)

    def record(self) -> Record:
        """What figures/README.md and records.json say of the claim."""
        effective = [control.where for control in self.controls if self.is_effective(control)]
        return {"source": self.source, "claim": self.claim, "verdict": self.verdict, "control": "; ".join(effective)}

    def as_row(self) -> str:
        """Markdown for a row of the table. A row cannot span lines, so its lists are written in HTML."""
        evidence = _html_list(self.findings)
        for control in self.controls:
            evidence += f"<i>Control: {without_tags(control.where)}.</i> {self._lesson_of(control)}"
            evidence += _html_list(control.findings)

        claim = html.escape(self.claim, quote=False)
        fold = f"<details><summary>{claim}</summary>{evidence}</details>"
        whose = "This notebook" if self.source == OURS else without_tags(self.source)
        result = f"{SIGNS[self.verdict]}\N{NO-BREAK SPACE}**{self.verdict}**"
        return markdown_row([fold, whose, result]).replace("\n", " ")

    def _lesson_of(self, control: Control) -> str:
        if not self.is_effective(control):
            return "Here the test does not give the opposite answer, so this control adds no support."
        return "Here the same test gives the opposite answer, so it can tell the two cases apart."


def verdict_table(claims: Iterable[JudgedClaim]) -> str:
    """Markdown for the table of a notebook's claims."""
    header = markdown_row(["Claim", "Source", "Verdict"])
    align_left = markdown_row([":---"] * 3)
    rows = [claim.as_row() for claim in claims]

    table = "\n".join([header, align_left, *rows])
    return "\n\n".join([TABLE_INTRODUCTION, table])


def bullets(findings: Iterable[Finding]) -> str:
    """The findings as a Markdown list."""
    return "\n".join(f"- {without_tags(str(finding))}" for finding in findings)


def folded(summary: str, markdown: str) -> str:
    """Markdown that shows only its `summary` until the reader clicks on it."""
    return f"<details><summary>{summary}</summary>\n\n{markdown.strip()}\n\n</details>"


def _html_list(findings: Iterable[Finding]) -> str:
    items = "".join(f"<li>{without_tags(str(finding))}</li>" for finding in findings)
    return f"<ul>{items}</ul>"
