"""Parse the command line, and turn errors into exit statuses."""

import argparse
import faulthandler
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from importlib import import_module

from covadj_core.cli.answer import Answer
from covadj_core.cli.parser import make_parser
from covadj_core.cli.terminal import print_problems
from covadj_core.codes import Code
from covadj_core.errors import DISK_FULL, InputError, is_disk_full

_UNDONE = {"clean": "removed", "lock": "locked", "verify": "verified", "diff": "compared", "collect": "collected"}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if words[:1] in (["run"], ["simulate"], ["compare"]) and "--" in words else len(words)
    arguments = make_parser().parse_args(words[:split])
    arguments.snakemake_args = words[split + 1 :]
    if not faulthandler.is_enabled():  # so that a plugin that crashes as it is imported is named
        with suppress(RuntimeError, ValueError, OSError, AttributeError):
            faulthandler.enable()
    with _all_output_to_stderr() if arguments.json else nullcontext():
        exit_status, result = _run(arguments)
    if arguments.json:
        _print_json(arguments.command, exit_status, result)
    return exit_status


def _run(arguments: argparse.Namespace) -> tuple[int, Answer | BaseException]:
    try:
        answer = import_module(f"covadj_core.cli.{arguments.command}").main(arguments) or Answer()
    except InputError as error:
        was_strict = any(note.code == Code.UNACCEPTED_WARNING for note in error.notes) and arguments.command != "check"
        print_problems(
            error.problems, f"Nothing was {'published' if was_strict else _UNDONE.get(arguments.command, 'fitted')}."
        )
        return 2, error
    except KeyboardInterrupt as error:
        print("Stopped. The same command resumes from the cache.", file=sys.stderr)
        return 1, error
    except BrokenPipeError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python fails again as it flushes
        return 1, error
    except OSError as error:
        print(f"covadj: {DISK_FULL if is_disk_full(error) else error}", file=sys.stderr)
        return 1, error
    except Exception as error:
        if not arguments.json:
            raise
        traceback.print_exc()
        return 1, error
    return answer.exit_status, answer


@contextmanager
def _all_output_to_stderr() -> Iterator[None]:
    """That of plugins and of child processes too."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def _print_json(command: str, exit_status: int, result: Answer | BaseException) -> None:
    from covadj_core.cli.output import output_text
    from covadj_core.results.status import Ending

    if isinstance(result, Answer):
        print(output_text(command, exit_status, Ending(result.state, result.notes), result.output))
    else:
        print(output_text(command, exit_status, Ending.of_error(result), {}))
