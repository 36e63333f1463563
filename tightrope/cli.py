"""The `tightrope` command."""

import importlib
import sys

import typer

from topologies.errors import InputError, TightropeError

app = typer.Typer(
    help="Adaptive traffic engineering on Open vSwitch and in a fluid model, scored against the optimum.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


@app.callback()
def _root() -> None:
    pass


for _name in "simulate emulate optimum topology demands optimize compare reproduce report fault status doctor".split():
    try:
        _module = importlib.import_module(f"tightrope.commands.{_name}")
    except Exception:
        if sys.argv[1:2] == [_name]:
            raise
        continue
    if _name in ("topology", "fault"):
        app.add_typer(_module.app, name=_name)
    else:
        app.command()(getattr(_module, _name))


def main() -> None:
    try:
        app(prog_name="tightrope")
    except TightropeError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
