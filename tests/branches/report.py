"""Lists the conditions of the verdict that have gone only one way, or none: python report.py FOLDER."""

import linecache
import os
import sys
from pathlib import Path

NEVER = {(0, 0): "never reached", (1, 0): "never true", (0, 1): "never false"}

folder = Path(sys.argv[1])
marks = (folder / "marks").read_bytes()
entries = (line.split() for line in (folder / "branches").read_text().splitlines())
branches = {(file, int(line), int(part)): int(slot) for slot, file, line, part in entries}
counted = whole = 0
for (file, line, part), slot in sorted(branches.items()):
    text = linecache.getline(file, line).strip()
    if text.startswith("for "):
        continue
    counted += 1
    if problem := NEVER.get((marks[slot], marks[slot + 1])):
        print(f"{os.path.relpath(file)}:{line}: condition {part} {problem}: {text}")
    else:
        whole += 1
print(f"{whole} of {counted} conditions have gone both ways.")
