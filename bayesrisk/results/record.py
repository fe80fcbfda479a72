"""How a result came about: everything in a run that is not an array."""

import platform
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib.metadata import version
from typing import Any, Self

from bayesrisk.results.verdict import PASSED, Kind, Verdict
from bayesrisk.version import __version__

METHOD_NAMES = {"ml": "maximum likelihood", "map": "the posterior mode", "nuts": "NUTS"}
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "xarray", "pandas")


_version = cache(version)


def _versions() -> dict[str, str]:
    libraries = {name: _version(name) for name in _LIBRARIES}
    return {"bayesrisk": __version__, "python": platform.python_version(), **libraries}


@dataclass(frozen=True)
class Record:
    method: str
    settings: dict[str, dict[str, Any]]
    """The specification's ``estimation`` and ``sampling`` tables."""
    log_likelihood: float | None
    diagnostics: dict[str, Any]
    """The figures behind the verdict, and its text."""
    failures: list[Verdict]
    """Each verdict that the fit failed, the gravest first. Their texts are among the warnings."""
    warnings: list[str]
    seconds: dict[str, float]
    versions: dict[str, str] = field(default_factory=_versions)

    @property
    def verdict(self) -> Verdict:
        return self.failures[0] if self.failures else PASSED

    def to_dict(self) -> dict[str, Any]:
        failures = [{"kind": each.kind, "finding": each.finding, "remedy": each.remedy} for each in self.failures]
        return asdict(self) | {"failures": failures}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        failures = [Verdict(Kind(each["kind"]), each["finding"], each["remedy"]) for each in saved["failures"]]
        return replace(cls(**saved), failures=failures)
