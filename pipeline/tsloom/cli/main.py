"""The `tsloom` command."""

import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

import tsloom
from tsloom.cli.help import GroupedCommands, GroupedHelp
from tsloom.common.errors import Interrupted, TsloomError
from tsloom.config.secrets import redacted

# The sections of the help, and of docs/commands.md. Each command is the function of that name, in the file
# of that name in commands/.
SECTIONS = {
    "Use a model": ("forecast", "predict", "detect", "impute", "embed", "export"),
    "Score a model": ("backtest", "evaluate", "leaderboard"),
    "Train a model": ("adapt", "ensemble", "train", "sweep", "submit", "jobs", "quickstart"),
    "Check data and setup": ("inspect", "download", "doctor", "schema"),
}
COMMANDS = {name: section for section, names in SECTIONS.items() for name in names}

app = typer.Typer(
    cls=GroupedCommands,
    help="Forecast any time series, adapt the model to yours from a few examples, or pretrain your own.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name, section in COMMANDS.items():
    command = getattr(import_module(f"tsloom.cli.commands.{name}"), name)
    summary, _, example = (command.__doc__ or "").partition("Example:")
    short = summary.partition(".")[0] + "."
    app.command(
        cls=GroupedHelp,
        help=summary.strip(),
        short_help=short,
        epilog=example.strip(),
        rich_help_panel=section,
    )(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tsloom {tsloom.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _with_plot_value(words: list[str]) -> list[str]:
    """`--plot` may come without a file, and typer has no options whose value is optional."""
    pairs = zip(words, [*words[1:], "-"], strict=False)
    return [
        "--plot=" if word == "--plot" and following.startswith("-") else word for word, following in pairs
    ]


def main() -> None:
    import_module("tsloom.common.own_process")
    # As an exception, SIGTERM unwinds through the same clean-up as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(_with_plot_value(sys.argv[1:]), prog_name="tsloom")
    except TsloomError as error:
        print(redacted(str(error) if isinstance(error, Interrupted) else f"Error: {error}"), file=sys.stderr)
        sys.exit(error.exit_code)
