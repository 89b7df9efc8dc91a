"""The `fastlattice` command, which parses its arguments, calls the library and prints.

Words come in, and text and an exit status go out. The work is done in `_jobs`.

- This file runs one command, and turns its warnings and errors into single lines.
- `arguments.py` declares every command and its flags.
- Each command has a module of its name, which is imported only when it is run. Its `run` turns
  the flags into a record of options, calls a function of `_jobs`, and prints the record that
  comes back.
- `inputs.py` makes the record for the flags that describe an input file.
"""

import argparse
import atexit
import gc
import importlib
import io
import re
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from fastlattice import __version__
from fastlattice._cli.arguments import COMMANDS, with_volume_cell
from fastlattice._support.blas import serial_blas

# The garbage collector waits for this many new objects, where Python's default is a few hundred.
# This is a judgement: fewer slow the first run's compiling, and more leave garbage for longer.
_OBJECTS_PER_COLLECTION = 200_000

# These exit statuses are the shell's conventions. The last is 128 plus the number of SIGINT.
_SUCCESS = 0
_FAILURE = 1
_BAD_USAGE = 2
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    """A parser that takes no abbreviations, knows all negative numbers, and fails in one line."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        super().__init__(allow_abbrev=False, **options)
        # argparse knows only plain negative numbers, and takes -1.2e-10 for a flag.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)")

    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_USAGE, f"fastlattice: error: {message} (see {self.prog} --help)\n")


def _say(kind: str, message: object) -> None:
    """Print a warning or an error as a single line."""
    one_line = " ".join(str(message).split())
    print(f"fastlattice: {kind}: {one_line}", file=sys.stderr)


def _show_warning(message: Warning | str, *location: object, **options: object) -> None:
    """Stand in for `warnings.showwarning`. A line of source means nothing to a command's user."""
    _say("warning", message)


def _inode(path: Path | None) -> int | None:
    """Return the inode of an output. It changes when the finished file is renamed into place."""
    try:
        return path.stat().st_ino if path else None
    except OSError:
        return None


def _interruption_message(output: Path | None, former_inode: int | None) -> str:
    """Say whether an interrupted command had already put its output in place."""
    if output is None:
        return "interrupted"
    if _inode(output) == former_inode:
        return "interrupted; nothing was written"
    return f"interrupted, but {output} was already written whole"


def _parser() -> _Parser:
    """Return the parser of the whole command line, with a parser inside it for each command."""
    parser = _Parser(prog="fastlattice", description="Fourier analysis on lattices.")
    parser.add_argument("--version", action="version", version=f"fastlattice {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (add_arguments, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        add_arguments(command)
        command.set_defaults(command=name)
    return parser


def _prepare_process() -> None:
    """Make the changes that are only right when the command has the process to itself."""
    # Importing and compiling make many objects and little garbage, so collections are made rare.
    # Freezing the objects at exit saves a last search through all of them.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    if threading.current_thread() is threading.main_thread():
        # SIGTERM then acts as Ctrl-C does, so that an unfinished output is removed.
        signal.signal(signal.SIGTERM, signal.default_int_handler)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status. `argv` defaults to `sys.argv[1:]`."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for ° and Å on an ASCII terminal
    words = sys.argv[1:] if argv is None else argv
    arguments = _parser().parse_args(with_volume_cell(words))
    if argv is None:
        _prepare_process()
    output = getattr(arguments, "output", None)
    former_inode = _inode(output)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            module = importlib.import_module(f"fastlattice._cli.{arguments.command}")
            serial_blas(module.run)(arguments)
    except KeyboardInterrupt:
        _say("error", _interruption_message(output, former_inode))
        return _INTERRUPTED
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return _FAILURE
    except (ValueError, TypeError, MemoryError, ImportError) as error:
        _say("error", str(error) or "out of memory; use a smaller size")
        return _FAILURE
    return _SUCCESS
