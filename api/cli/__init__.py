"""The command line. Commands import what they need when they run, so that --help is instant."""

from __future__ import annotations

import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from filippov.cli import bifurcations, commands, convert, figure_commands, sensitivity, verify, view
from filippov.engine.errors import InputError

BAD_INPUT = 2
INTERRUPTED = 130
GRACE_SECONDS = 1.5  # from Ctrl-C to the end of the process, whatever it is doing

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(commands.run)
app.command()(figure_commands.plot)
app.command()(figure_commands.orbit)
app.command()(bifurcations.bifurcations)
app.command()(sensitivity.sensitivity)
app.command()(view.view)
app.command()(commands.show)
app.command()(verify.verify)
app.command()(commands.export)
app.command("list")(commands.list_builtins)
app.command()(commands.new)
app.command()(commands.check)
app.command()(convert.convert)
app.command()(figure_commands.atlas)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"filippov {version('filippov')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Parameter scans of ODE models that switch: sliding, hysteresis, thresholds.

    To begin: filippov run L-sigma, then filippov plot L-sigma.h5
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # Greek names on a console without them
    warnings.formatwarning = _one_line
    atexit.register(gc.freeze)  # or a last collection among the objects of SymPy takes a fifth of a second
    stopping = threading.Event()

    def interrupt(*_: object) -> None:
        if not stopping.is_set():
            stopping.set()
            threading.Timer(GRACE_SECONDS, _leave_interrupted).start()
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    try:
        app(prog_name="filippov")
    except (InputError, OSError) as error:
        with suppress(OSError):
            print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError as error:
        cause = str(error) if "out of memory" in str(error) else f"out of memory. {error}".strip()
        print(f"error: {cause}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    finally:
        if stopping.is_set():
            _leave_interrupted()


def _one_line(message: Warning | str, *_: object, **__: object) -> str:
    return f"warning: {message}\n"


def _leave_interrupted() -> NoReturn:
    """A thread may be compiling, which an orderly exit would wait for or crash on."""
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(INTERRUPTED)
