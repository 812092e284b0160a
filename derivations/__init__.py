"""Five papers, derived again from their models. `make derivations` writes the LaTeX."""

from importlib import import_module
from pathlib import Path

import symrel

PAPERS = ("golovastova", "gupta_tyagi", "sztrik", "sztrik_bunday", "dovgai_matsak")
Checks = dict[str, symrel.Verdict]


def begin(title: str, citation: str) -> symrel.Derivation:
    page = symrel.Derivation(title)
    page.text(
        "This note derives the results of {} from the model alone, and then compares them with the paper. "
        "The text we read is a machine transcription, so a difference may be the transcription's and not the authors'.",
        citation,
    )
    return page


def finish(page: symrel.Derivation, checks: Checks, reading: str) -> tuple[symrel.Derivation, Checks]:
    page.section("Comparison with the text we read")
    page.text(reading)
    by_place: dict[str, list[str]] = {}
    for place, _, part in (label.partition(", ") for label, verdict in checks.items() if verdict):
        by_place.setdefault(place, []).extend([part] if part else [])
    holding = ", ".join(f"{place} [{'; '.join(parts)}]" if parts else place for place, parts in by_place.items())
    page.text("By an exact test of identity, these printed results equal the derived ones: {}.", holding)
    page.text("The others differ, as the point in each row shows.")
    page.comparisons((label, verdict) for label, verdict in checks.items() if not verdict)
    return page, checks


def build(paper: str) -> tuple[symrel.Derivation, Checks]:
    return import_module(f"derivations.{paper}.derive").build()


def files(paper: str, page: symrel.Derivation) -> dict[Path, str]:
    folder = Path(__file__).parent / paper
    return {folder / "derivation.tex": page.latex(), folder / "formulas.tex": page.macros()}
