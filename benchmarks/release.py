"""Runs this tree or the last release in a process of its own, so that the two can be timed side by side."""

from __future__ import annotations

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

from harness import seconds

RELEASE = "1f4d14d"
_BENCHMARKS = Path(__file__).absolute().parent


@dataclass(frozen=True)
class Version:
    """A version of the package, with a working folder and a compile cache of its own."""

    name: str
    folder: Path
    package: Path | None = None  # the folder that holds `filippov`, unless it is the installed one

    @property
    def environment(self) -> dict[str, str]:
        """Scripts can import the benchmarks' modules too."""
        path = os.pathsep.join(map(str, filter(None, [self.package, _BENCHMARKS])))
        return os.environ | {"PYTHONPATH": path, "FILIPPOV_CACHE_DIR": str(self.folder / "cache")}

    def python(self, *arguments: str) -> str:
        """What the interpreter prints, given these arguments."""
        command = [sys.executable, *arguments]
        done = subprocess.run(command, env=self.environment, cwd=self.folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{self.name} failed:\n{done.stderr}")
        return done.stdout

    def seconds(self, *arguments: str) -> float:
        return seconds(lambda: self.python(*arguments))

    def empty_cache(self) -> None:
        shutil.rmtree(self.folder / "cache", ignore_errors=True)


def write_bytecode() -> None:
    """As an installer does. Under PYTHONDONTWRITEBYTECODE each start would compile this tree's source."""
    for layer in ("api", "engine", "analysis", "scans"):
        compileall.compile_dir(_BENCHMARKS.parent / layer, quiet=1)


def current(folder: Path) -> Version:
    write_bytecode()
    (folder / "current").mkdir(exist_ok=True)
    return Version("now", folder / "current")


def released(folder: Path) -> Version:
    """Taken from this repository's history, and laid out as it installs."""
    home = folder / RELEASE
    if not home.exists():
        done = subprocess.run(["git", "archive", RELEASE], cwd=_BENCHMARKS.parent, capture_output=True)
        if done.returncode:
            raise OSError(f"this benchmark needs a clone of the repository that holds commit {RELEASE}")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(home / "source", filter="data")
        shutil.copytree(home / "source" / "api", home / "package" / "filippov")
        for layer in ("engine", "analysis", "scans"):
            shutil.copytree(home / "source" / layer, home / "package" / "filippov" / layer)
    version = Version(RELEASE, home, home / "package")
    version.python("-m", "compileall", "-q", "package")  # as an installer does
    found = version.python("-c", "import filippov.engine as engine; print(engine.__file__)")
    if not Path(found.strip()).is_relative_to(home):
        raise RuntimeError(f"{RELEASE} is hidden by the package in {found}")
    return version
