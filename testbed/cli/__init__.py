"""The `bpr` command. Each command loads what it needs only when it runs."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
from collections.abc import Callable

import typer

from testbed.cli import assessing, drilling, importing, inspecting, presenting, research, runs, standalone
from testbed.errors import LabError

app = typer.Typer(
    help="Backpressure traffic engineering between autonomous systems, on real packets or in simulation.",
    epilog="In a checkout, ./lab also takes python, test and setup. docs/tutorial.md is the place to start.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Run": (runs.demo, runs.run, runs.simulate, assessing.assess, assessing.what_if),
    "Show": (presenting.live, presenting.replay, presenting.shell),
    "Prepare": (inspecting.check, importing.import_, inspecting.doctor),
    "Study": (drilling.drill, research.reproduce, research.bench),
    "Run the parts on their own": (
        standalone.configure,
        standalone.snippet,
        standalone.controller,
        standalone.ncs,
        standalone.readmit,
    ),
}
for panel, commands in COMMANDS.items():
    for command in commands:
        app.command(command.__name__.rstrip("_").replace("_", "-"), rich_help_panel=panel)(command)


CANNOT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.ENOTDIR, errno.EEXIST)


def _with_remedy(error: OSError) -> str:
    problem = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if error.errno not in CANNOT_WRITE:
        return problem
    command = getattr(typer.main.get_command(app), "commands", {}).get(sys.argv[1])
    options = [name for parameter in command.params for name in parameter.opts] if command else []
    remedy = (
        "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Check the folder and its permissions"
    )
    elsewhere = next((f", or choose another place with {name}" for name in ("-o", "--out") if name in options), "")
    return f"{problem}. {remedy}{elsewhere}."


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small; idle threads only cost time.
    gc.set_threshold(50_000)  # By default, the start-up searches the new modules for garbage again and again.
    atexit.register(gc.freeze)  # The same search would be made once more on the way out.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal has every character.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        app(prog_name=os.environ.get("BPR_COMMAND", "bpr"))
    except SystemExit as exit_:
        if exit_.code != 128 + signal.SIGINT:
            raise
        print("\nInterrupted.", file=sys.stderr)
        sys.exit(1)
    except (LabError, OSError) as error:
        print(f"error: {_with_remedy(error) if isinstance(error, OSError) else error}", file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        from topologies.errors import InputError

        if not isinstance(error, InputError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
