"""Runs a folder of XPPAUT's .ode files: against reference states, or through `classify`.

    python benchmarks/xpp_files.py FOLDER agree
    python benchmarks/xpp_files.py FOLDER classify [--max-steps N] [--seconds S]

FOLDER holds files/ and reference.json, which maps each path under files/ to t_start, the times t, the states
at those times, a scale for each state and a tolerance. `agree` exits with status 1 if a file differs.
Each file costs a compilation, so --record keeps the outcomes, and a later run repeats only the bad ones.
POSIX only.
"""

import argparse
import json
import signal
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import filippov as fp

Outcome = tuple[str, str]  # its kind, and a detail
GOOD = ("agrees", "verdict", "not periodic")


class OutOfTime(BaseException):
    """As with Ctrl-C, nothing on the way should catch it."""


def _stop(*_: object) -> None:
    raise OutOfTime


def agreement(model: fp.Model, reference: dict[str, Any], max_steps: int) -> Outcome:
    times = reference["t"]
    orbit = fp.simulate(model, times[-1], t_start=reference["t_start"], t_eval=times, max_steps=max_steps)
    if orbit.status != "done":
        return "stops", orbit.reason
    errors = {
        name: float(np.max(np.nan_to_num(np.abs(orbit[name] - values), nan=np.inf)))
        / reference["scale"][name]
        for name, values in reference["states"].items()
    }
    worst = max(errors, key=errors.__getitem__)
    kind = "agrees" if errors[worst] <= reference["tolerance"] else "differs"
    return kind, f"{errors[worst]:.1e} of the scale of {worst}"


def verdict(model: fp.Model, max_steps: int) -> Outcome:
    """Only autonomous and periodically forced models are owed one."""
    if (forcing := model.system.forcing.kind) not in ("none", "periodic"):
        return "not periodic", forcing
    cell = fp.classify(model, max_steps=max_steps)
    attractor, reason = (
        dict(zip(data.flag_values.tolist(), data.flag_meanings.split(), strict=True))[data.item()]
        for data in (cell.attractor, cell.reason)
    )
    return (attractor, reason) if attractor in ("undecided", "failed") else ("verdict", attractor)


def outcome(path: Path, reference: dict[str, Any], task: str, max_steps: int, seconds: float) -> Outcome:
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        with warnings.catch_warnings(action="ignore"):
            model = fp.load_model(path)
            return agreement(model, reference, max_steps) if task == "agree" else verdict(model, max_steps)
    except fp.InputError as error:
        return "refused", str(error).removeprefix(str(path)).lstrip(",: ")
    except OutOfTime:
        return "stopped", "out of time"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def summary(outcomes: list[Outcome], task: str) -> None:
    kinds = Counter(kind for kind, _ in outcomes)
    print(f"\n{len(outcomes)} files: " + ", ".join(f"{count} {kind}" for kind, count in kinds.most_common()))
    if task == "classify":
        owed = len(outcomes) - kinds["not periodic"] - kinds["refused"]
        print(f"{kinds['verdict']} of the {owed} that are autonomous or periodically forced have a verdict")
        for (kind, detail), count in Counter(map(tuple, outcomes)).most_common():
            print(f"{count:5}  {kind}: {detail}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("task", choices=("agree", "classify"))
    parser.add_argument("--max-steps", type=int, default=5_000_000)
    parser.add_argument("--seconds", type=float, default=0, help="of CPU time for a file, compiling included")
    parser.add_argument("--only", default="", metavar="TEXT", help="only the paths that contain this")
    parser.add_argument("--record", type=Path, metavar="FILE", help="a JSON file of this task's outcomes")
    options = parser.parse_args()
    signal.signal(signal.SIGPROF, _stop)
    references = json.loads((options.folder / "reference.json").read_text())
    record = json.loads(options.record.read_text()) if options.record and options.record.exists() else {}
    names = [name for name in references if options.only in name]
    for name in sorted(names, key=record.__contains__):
        if name not in record or record[name][0] not in GOOD:
            path = options.folder / "files" / name
            record[name] = outcome(path, references[name], options.task, options.max_steps, options.seconds)
            print(name, *record[name], sep=": ", flush=True)
            if options.record:
                options.record.write_text(json.dumps(record, indent=0))
    summary([record[name] for name in names], options.task)
    sys.exit(any(record[name][0] == "differs" for name in names))


if __name__ == "__main__":
    main()
