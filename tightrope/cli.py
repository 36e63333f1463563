"""The `tightrope` command."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from tightrope.commands import (
    compare,
    demands,
    doctor,
    emulate,
    fault,
    optimize,
    optimum,
    report,
    reproduce,
    simulate,
    status,
    topology,
)
from topologies.errors import InputError, TightropeError

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich" if sys.stdout and sys.stdout.isatty() else None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tightrope {version('tightrope-te')}")
        raise typer.Exit


@app.callback()
def _tightrope(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Adaptive traffic engineering on Open vSwitch and in a fluid model, scored against the optimum.

    Example: tightrope simulate -t abilene -s texcp --out runs/first
    """


for _command in (
    simulate.simulate,
    emulate.emulate,
    optimum.optimum,
    demands.demands,
    optimize.optimize,
    compare.compare,
    reproduce.reproduce,
    report.report,
    status.status,
    doctor.doctor,
):
    app.command()(_command)
app.add_typer(topology.app, name="topology")
app.add_typer(fault.app, name="fault")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an accented name on an ASCII terminal
    try:
        app(prog_name="tightrope")
    except TightropeError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
