"""The verdict on a fit: what kind of failure it is, what was found, and what to do."""

from enum import StrEnum
from typing import Self


class Kind(StrEnum):
    OK = "ok"
    NOT_CONVERGED = "Not converged"
    """More draws, starts or points may mend it."""
    UNFINISHED = "Unfinished"
    """Ctrl-C stopped the fit."""
    COLLAPSED = "Collapsed"
    """The variance of a class fell to zero."""
    NOT_IDENTIFIED = "Not identified"
    """Other values fit as well, or the fit makes no sense."""


class Verdict(str):
    """A record of kind, finding and remedy. It is also the text that users read, so ``fit.verdict == "ok"`` holds.

    That text is "Kind: finding. Remedy". So a finding is a clause with no capital or full stop, and a remedy is made of
    whole sentences.
    """

    _fields: tuple[Kind, str, str]

    def __new__(cls, kind: Kind, finding: str, remedy: str) -> Self:
        verdict = super().__new__(cls, kind if kind is Kind.OK else f"{kind}: {finding}. {remedy}")
        verdict._fields = (kind, finding, remedy)
        return verdict

    def __getnewargs__(self) -> tuple[Kind, str, str]:  # type: ignore[override]
        return self._fields

    @property
    def kind(self) -> Kind:
        return self._fields[0]

    @property
    def finding(self) -> str:
        return self._fields[1]

    @property
    def remedy(self) -> str:
        return self._fields[2]

    @property
    def is_ok(self) -> bool:
        return self.kind is Kind.OK

    @property
    def without_remedy(self) -> str:
        return f"{self.kind}: {self.finding}."


PASSED = Verdict(Kind.OK, "", "")


def failures_among(*verdicts: Verdict) -> list[Verdict]:
    return [verdict for verdict in verdicts if not verdict.is_ok]
