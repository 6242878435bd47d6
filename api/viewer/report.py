"""What is known so far of the clicked cell."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from filippov.scans.plan import Plan
from filippov.viewer.sketch import Sketch

MOST_SERIES = 3
MOST_STEPS = 100_000  # of a drawn orbit, which cannot be cancelled


@dataclass(frozen=True)
class Report:
    plan: Plan
    verdict: dict[str, Any]
    lines: dict[str, str]  # the verdict as `filippov orbit` prints it
    series: Sequence[Sketch] = ()
    portrait: Sketch | None = None
    note: str = ""  # on the orbit, and on other attractors
    explanation: Mapping[str, Sequence[str]] = field(default_factory=dict)
    final: bool = False
