"""The `tsloom` command."""

import signal
import sys

import typer

from pipeline.cli import cluster, data, models, training
from pipeline.config.secrets import redacted
from pipeline.errors import Interrupted, TsloomError

COMMANDS = (
    training.quickstart,
    training.train,
    training.adapt,
    training.sweep,
    models.evaluate,
    models.predict,
    models.leaderboard,
    *data.COMMANDS,
    cluster.submit,
)

app = typer.Typer(
    help="Pretrain one model on many time-series datasets, and adapt it to new ones from a few examples.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in COMMANDS:
    app.command()(command)


def _with_plot_value(words: list[str]) -> list[str]:
    """`--plot` may come without a file, and typer has no options whose value is optional."""
    pairs = zip(words, [*words[1:], "-"], strict=False)
    return [
        "--plot=" if word == "--plot" and following.startswith("-") else word for word, following in pairs
    ]


def main() -> None:
    # As an exception, SIGTERM unwinds through the same clean-up as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(_with_plot_value(sys.argv[1:]), prog_name="tsloom")
    except TsloomError as error:
        print(redacted(str(error) if isinstance(error, Interrupted) else f"Error: {error}"), file=sys.stderr)
        sys.exit(error.exit_code)
