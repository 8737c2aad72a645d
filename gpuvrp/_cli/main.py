"""The entry point: the list of commands, and errors as one line with an exit code."""

import gc
import json
import logging
import os
import signal
import sys

import typer

from gpuvrp._cli import batch, check, doctor, generate, solve, vroom
from gpuvrp._cli.options import BAD_INPUT, INTERRUPTED
from gpuvrp._errors import BackendError, InputError

app = typer.Typer(
    help="Vehicle routing with route costs written in plain Python.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (solve.solve, check.check, batch.batch, vroom.vroom, generate.generate, doctor.doctor):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context, version: bool = typer.Option(False, "--version", help="Print the version.")
) -> None:
    if version:
        from importlib.metadata import version as installed

        print(f"gpuvrp {installed('gpuvrp')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def run(arguments: list[str] | None = None) -> int:
    try:
        code = app(arguments, prog_name="gpuvrp", standalone_mode=False) or 0
        sys.stdout.flush()
        return code
    except (InputError, BackendError) as error:
        message = str(error)
    except MemoryError:
        message = "there is not enough memory for this problem"
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except BrokenPipeError:
        _drop_unwritten_output()
        return 0
    except OSError as error:
        message = f"{error.filename or 'the output'}: {error.strerror or error}"
        _drop_unwritten_output()
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer's usage errors have no public class.
            raise
        message = error.format_message()
        if (sys.argv[1:] if arguments is None else arguments)[:1] == ["vroom"]:
            print(json.dumps({"code": BAD_INPUT, "error": message}))
    print(f"gpuvrp: {' '.join(message.splitlines())}", file=sys.stderr)
    return BAD_INPUT


def _drop_unwritten_output() -> None:
    """Or Python would try again as it exits, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("gpuvrp").setLevel(logging.INFO)
    # Schedulers and containers end a job with SIGTERM.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    # Importing and compiling make many lasting objects. Looking through them for cycles slows both start and exit.
    gc.set_threshold(200_000)
    code = run()
    gc.freeze()
    sys.exit(code)
