"""The names by which people ask for measures."""

import difflib
from collections.abc import Iterable

from symrel.analysis.measures.table import MEASURES
from symrel.errors import InputError, shorten

_OTHER_NAMES = {
    "mttf": "mtsf mttdl mtff mttff mean-time-to-failure mean-time-to-first-failure mean-time-to-system-failure",
    "availability": "steady-state-availability stationary-availability long-run-availability limiting-availability",
    "unavailability": "steady-state-unavailability stationary-unavailability long-run-unavailability "
    "limiting-unavailability",
    "stationary": "steady-state stationary-distribution",
    "point-availability": "instantaneous-availability transient-availability",
    "point-unavailability": "instantaneous-unavailability transient-unavailability",
    "interval-unavailability": "pfd-avg pfdavg",
    "mean-up-time": "mut",
    "mean-down-time": "mdt",
    "hazard": "hazard-rate",
}
_SYNONYMS = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}
_AMBIGUOUS = {
    "mttr": "mean-down-time",
    "mtbf": "mean-up-time, or failure-frequency for its inverse with down time",
    "failure-rate": "hazard, or failure-frequency for the long run",
    "pfd": "point-unavailability, or pfd-avg for its mean",
}


def measure_named(typed: str, properties: Iterable[str]) -> str:
    """The key in ``MEASURES``. An error offers the names of ``properties`` too."""
    name = "-".join(typed.lower().replace("_", " ").split())
    name = _SYNONYMS.get(name, name)
    if name in MEASURES:
        return name
    if name in _AMBIGUOUS:
        raise InputError(f'"{name}" means different things to different people; ask for {_AMBIGUOUS[name]}')
    if "," in name:
        raise InputError("measures are separated by spaces, not commas")
    choices = [*MEASURES, *properties]
    meant = [choice for choice in (*choices, *_SYNONYMS) if _is_a_slip(name, choice.lower().replace("_", "-"))]
    listed = ", ".join(map(shorten, choices[:100]))
    hint = f'did you mean "{shorten(meant[0])}"?' if len(meant) == 1 else f"the choices are {listed}"
    raise InputError(f'unknown measure "{shorten(typed)}"; {hint}')


def _is_a_slip(typed: str, name: str) -> bool:
    """Another word, another prefix or another letter of an acronym may be another quantity."""
    words, meant = typed[:200].split("-"), name.split("-")
    return len(words) == len(meant) and all(
        word[:1] == own[:1]
        and abs(len(word) - len(own)) <= 1
        and (sorted(word) == sorted(own) or (len(own) > 5 and difflib.SequenceMatcher(None, word, own).ratio() > 0.82))
        for word, own in zip(words, meant, strict=True)
    )
