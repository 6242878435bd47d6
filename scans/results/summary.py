"""A result in a few lines of text."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from filippov.analysis.bifurcations.tables import NOTES, notes_from_bytes
from filippov.analysis.variables import Attractor
from filippov.engine.reasons import ADVICE
from filippov.scans.horizon import UNDECIDED_BY, horizon_text, longer_options, undecided
from filippov.scans.layout import RELEASE, Field, swept_name
from filippov.scans.store.reader import Stored

WITHOUT_VERDICT = ("undecided", "failed")
CODES = 128  # that an int8 can hold


def describe(stored: Stored) -> Iterator[str]:
    layout = stored.layout
    attrs = stored.layout.attrs
    yield f"model       {attrs['model_name']}"
    if attrs.get("description"):
        yield f"scan        {attrs['description']}"
    for axis in layout.axes:
        yield f"axis        {axis.name}: {axis}"
    for table in ("parameters", "initial", "solver", "analysis"):
        if text := _pairs(json.loads(attrs[table])):
            yield f"{table:<12}{text}"
    for horizon in json.loads(attrs["retried_from"]):
        yield f"retried     the cells left undecided by {horizon_text(horizon)}"
    extras = {field.name: values for field, values in stored.extras()}
    if (numbers := extras.get("boundary_curve")) is not None:
        yield f"boundaries  {len(numbers):,} points on {len(np.unique(numbers)):,} curves"
    if "branch_number" in extras:
        branches = len(np.unique(extras["branch_number"]))
        yield f"branches    {branches:,}, with {len(extras['bifurcation_kind']):,} bifurcations"
    if "curve_number" in extras:
        curves = len(np.unique(extras["curve_number"]))
        points = len(extras.get("bifurcation_kind", ()))
        yield f"curves      {curves:,} of bifurcations, with {points:,} points"
    for note in notes_from_bytes(extras[NOTES]) if NOTES in extras else ():
        yield f"note        {note}"
    yield ""
    yield from verdicts(stored)
    yield ""
    yield from _ranges(stored, [field for field in layout.fields if not field.flags])


def verdicts(stored: Stored) -> Iterator[str]:
    """How many cells have each type, and why any are undecided or failed."""
    fields = [stored.layout.fields[0], *(field for field in stored.layout.fields if field.name == "reason")]
    counts: Counter[tuple[int, int]] = Counter()
    for _, columns in stored.parts(fields):
        pairs = np.bincount(columns[fields[0].name].astype(int) * CODES + columns.get("reason", 0))
        counts.update({divmod(int(pair), CODES): int(pairs[pair]) for pair in np.flatnonzero(pairs)})
    advice = {reason.name: text for reason, text in ADVICE.items()}
    for code, name in fields[0].flags:
        if total := sum(count for (verdict, _), count in counts.items() if verdict == code):
            yield f"{name:<20}{total:>13,}  {total / stored.layout.size:>7.2%}"
        for number, reason in fields[-1].flags if name in WITHOUT_VERDICT else ():
            if counts[code, number]:
                yield f"  {reason:<18}{counts[code, number]:>13,}  {advice.get(reason, '')}"
    yield from _retry_advice(stored)


def _retry_advice(stored: Stored) -> Iterator[str]:
    layout = stored.layout
    fields = [field for field in layout.fields if field.name in UNDECIDED_BY]
    whole = in_part = 0
    has_verdicts = layout.fields[0] in fields
    for _, columns in stored.parts(fields) if has_verdicts else ():
        verdicts = columns["attractor"][undecided(columns)]
        whole += (count := int(np.isin(verdicts, (Attractor.undecided, Attractor.failed)).sum()))
        in_part += verdicts.size - count
    if in_part:
        yield f"Cells with a verdict, of whose starts some are undecided or failed: {in_part:,}"
    if whole + in_part and not stored.journal and layout.release == RELEASE and not swept_name(layout.attrs):
        settings = json.loads(layout.attrs["solver"]) | json.loads(layout.attrs["analysis"])
        options = longer_options({key: settings[key] for key in ("t_max", "max_steps")})
        yield f"To go again on what is undecided, run with: --retry-undecided {options}"


def _ranges(stored: Stored, fields: Sequence[Field]) -> Iterator[str]:
    least, greatest = (dict.fromkeys((field.name for field in fields), np.nan) for _ in range(2))
    for _, columns in stored.parts(fields):
        for name, values in columns.items():
            least[name] = np.fmin.reduce(values, axis=None, initial=least[name])
            greatest[name] = np.fmax.reduce(values, axis=None, initial=greatest[name])
    width = max(map(len, ["variable", *least]))
    yield f"{'variable':<{width}}  {'least':>12}  {'greatest':>12}"
    for field in fields:
        ends = ("-" if np.isnan(end) else f"{end:.6g}" for end in (least[field.name], greatest[field.name]))
        yield f"{field.name:<{width}}  {'  '.join(f'{end:>12}' for end in ends)}  {field.long_name}"


def _pairs(table: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)

    return ", ".join(f"{key} = {text(value)}" for key, value in table.items() if value is not None)
