"""The `streamstep` command. Each command imports what it needs when it runs, to start quickly."""

import logging
import os
import sys

import typer

from streamstep_connectors.cli import (
    analysis,
    checking,
    comparing,
    detection,
    looking_back,
    resending,
    services,
    watching,
)
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.logs import start_logging

app = typer.Typer(
    help="Says within ticks when a stream of prices has really broken to a new level.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    detection.demo,
    detection.detect,
    watching.watch,
    analysis.fit,
    looking_back.digest,
    looking_back.backtest,
    looking_back.tune,
    looking_back.groups,
    analysis.ticks,
    comparing.compare,
    services.run,
    services.replay,
    services.notify,
    resending.resend,
    checking.check,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("streamstep", version("streamstep"))
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, help="Show the version."
    ),
) -> None:
    start_logging()


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # more are never used, and slow to start
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app()
    except StreamstepError as error:
        logging.getLogger(__name__).error("error: %s", error)
        sys.exit(1)
    except MemoryError:
        logging.getLogger(__name__).error("error: out of memory; each symbol takes about 30 kB")
        sys.exit(1)
