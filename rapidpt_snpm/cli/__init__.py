"""The command `rapidpt-snpm`: a file a subcommand, each with `add_arguments` and `execute`."""

import argparse
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from types import FrameType
from typing import Any

from ..base.errors import InputError, RapidPTWarning
from ..base.version import __version__
from . import demo, design, matlab_path, report, reproduce, retire, run

COMMANDS = {
    "run": run,
    "design": design,
    "report": report,
    "demo": demo,
    "reproduce": reproduce,
    "matlab-path": matlab_path,
    "_retire": retire,  # for the MATLAB hook: --help leaves out names that start with _
}


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="rapidpt-snpm", description="SnPM's permutation tests in seconds.")
    parser.add_argument("--version", action="version", version=f"rapidpt-snpm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        listed: dict[str, Any] = {} if name.startswith("_") else {"help": module.__doc__}
        # Without abbreviations, a new option can never break an old script.
        module.add_arguments(commands.add_parser(name, description=module.__doc__, allow_abbrev=False, **listed))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status 0 is success, 2 a problem with the input, and 130 or 143 an interruption."""
    arguments = vars(make_parser().parse_args(argv))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    if hasattr(signal, "pthread_sigmask"):  # Octave starts programs with these blocked
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT, signal.SIGTERM})
    earlier = signal.signal(signal.SIGTERM, _interrupt)
    try:
        with warnings.catch_warnings(action="ignore", category=RapidPTWarning):  # the summary prints them
            COMMANDS[arguments.pop("command")].execute(**arguments)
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
        os._exit(
            128 + (interruption.args[0] if interruption.args else signal.SIGINT)
        )  # without waiting for the threads
    finally:
        signal.signal(signal.SIGTERM, earlier)
    return 0


def command() -> int:
    """`main` for a process of its own, which is spared the collector's long walks through Numba's objects."""
    gc.freeze()
    status = main()
    gc.freeze()
    return status


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt(number)
