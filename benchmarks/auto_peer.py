"""Textbook planes by AUTO-07p, which is guided through them, beside our unguided diagrams.

It needs Debian's auto-07p and gfortran. Run it alone: python benchmarks/auto_peer.py [--write] [MODEL ...]
With --write it renews the values that the tests hold.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from pathlib import Path

from auto_guide import Guide
from harness import seconds
from report import markdown

import filippov as fp

sys.path.append(str(Path(__file__).absolute().parents[1] / "tests"))
import textbook  # noqa: E402


def row(name: str, items: list[dict], own_seconds: float) -> list[str]:
    model = textbook.model_of(name)
    ranges = textbook.MODELS[name]["ranges"]
    diagram = fp.bifurcations(model, ranges)  # compiles
    ours = seconds(lambda: fp.bifurcations(model, ranges, threads=1))
    missing = [places for item in items if len(places := textbook.missing_places(diagram, item))]
    noted = sum(textbook.is_noted(diagram, places) for places in missing)
    counts = len(items), len(items) - len(missing), noted, len(diagram.curves) + len(diagram.points)
    return [name, *map(str, counts), f"{own_seconds:.1f}", f"{ours:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("models", nargs="*", default=list(textbook.MODELS))
    options = parser.parse_args()
    rows = []
    for name in options.models:
        with tempfile.TemporaryDirectory() as folder:
            guide = Guide(textbook.MODELS[name], Path(folder))
            items = guide.items()
        if options.write:
            write(name, items)
        rows.append(row(name, items, guide.program.seconds))
    header = "model", "AUTO's points and curves", "we have", "noted", "ours in all", "AUTO, s", "ours, s"
    print(markdown(header, rows))


def write(name: str, items: list[dict]) -> None:
    """One line for each item."""
    values = json.loads(textbook.VALUES.read_text()) if textbook.VALUES.exists() else {}
    values[name] = items
    parts = [f'"{key}": [\n' + ",\n".join(map(json.dumps, own)) + "\n]" for key, own in values.items()]
    textbook.VALUES.write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    main()
