"""Importing this lets the verdict's routines be compiled side by side with the first model."""

from __future__ import annotations

from contextlib import nullcontext

from filippov.analysis.verdict import driver  # noqa: F401 (it defines the routines)

VERDICT = "filippov.analysis.verdict"
second_process = nullcontext
