"""The command `rapidpt-snpm`: a file a subcommand, each with `add_arguments` and `execute`.

Those files import the rest of the package only in `execute`, so that --help and --version answer at once.
"""

import argparse
import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any

from ..base.errors import InputError, RapidPTWarning
from ..base.version import __version__
from . import demo, design, glm, matlab_path, report, reproduce, retire, run
from .starting import import_for

COMMANDS = {
    "run": run,
    "glm": glm,
    "design": design,
    "report": report,
    "demo": demo,
    "reproduce": reproduce,
    "matlab-path": matlab_path,
    "_retire": retire,  # for the MATLAB hook: --help leaves out names that start with _
}
_SIGNALLED = 128  # plus the signal's number is the exit status, as in a shell


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="rapidpt-snpm", description="SnPM's permutation tests in seconds.")
    parser.add_argument("--version", action="version", version=f"rapidpt-snpm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        listed: dict[str, Any] = {} if name.startswith("_") else {"help": module.__doc__}
        # Without abbreviations, a new option can never break an old script.
        module.add_arguments(commands.add_parser(name, description=module.__doc__, allow_abbrev=False, **listed))
    return parser


def main(argv: Sequence[str] | None = None, *, owns_process: bool = False) -> int:
    """Exit status 0 is success, 2 a problem with the input, and 130 or 143 an interruption."""
    # Before --help prints: a Windows code page lacks most characters, in a user's names and in our own text.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    arguments = vars(make_parser().parse_args(argv))
    name = arguments.pop("command")
    try:
        # The summary prints the warnings.
        with _signals_interrupt(), warnings.catch_warnings(action="ignore", category=RapidPTWarning):
            if owns_process:
                import_for(name)
            COMMANDS[name].execute(**arguments)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("error: out of memory.\nGive a lower --memory, so that more is streamed from disk.", file=sys.stderr)
        return 2
    except KeyboardInterrupt as interruption:
        print(
            "\nInterrupted. Earlier results are whole; the same command goes on from the last checkpoint.",
            file=sys.stderr,
        )
        number = interruption.args[0] if interruption.args else signal.SIGINT
        os._exit(_SIGNALLED + number)  # without waiting for the threads
    return 0


def command() -> int:
    """`main` for a process of its own."""
    status = main(owns_process=True)
    gc.freeze()  # or the collector would walk through all of Numba's objects as Python ends
    return status


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """Let a request to end act as Ctrl-C does. On Windows that is Ctrl-Break."""
    if threading.current_thread() is not threading.main_thread():  # only that one may handle signals
        yield
        return
    if hasattr(signal, "pthread_sigmask"):  # Octave starts programs with these blocked
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT, signal.SIGTERM})
    number = getattr(signal, "SIGBREAK", signal.SIGTERM)
    earlier = signal.signal(number, _interrupt)
    try:
        yield
    finally:
        signal.signal(number, earlier)


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt(number)
