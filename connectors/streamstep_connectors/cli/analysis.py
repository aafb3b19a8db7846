"""The commands `fit` and `ticks`."""

import itertools
import json
import logging
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from streamstep_connectors.cli.flags import (
    ConfigFile,
    Inputs,
    Output,
    Picture,
    with_reading,
)
from streamstep_connectors.cli.terminal import with_progress
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)


@with_reading
def fit(
    files: Inputs,
    reading: ReadOptions,
    atoms: Annotated[
        int | None,
        Option(min=0, help="Fit this many rectangles. By default, stop at the noise."),
    ] = None,
    centre: Annotated[bool | None, Option(help="Subtract the mean first.")] = None,
    refit: Annotated[bool | None, Option(help="Set each level to the mean of its ticks.")] = None,
    style: Annotated[
        Literal["table", "json"] | None,
        Option("--format", help="By default, a table on a terminal and JSON Lines otherwise."),
    ] = None,
    output: Output = None,
    plot: Picture = None,
) -> None:
    """Explain each symbol's whole history as a few steps, and print them."""
    from streamstep import pursuit
    from streamstep_connectors.cli.inputs import open_ticks
    from streamstep_connectors.display.picture import check_picture, draw_fits
    from streamstep_connectors.files.ticks.order import gather
    from streamstep_connectors.messages.batch import rows_by_symbol
    from streamstep_connectors.messages.instants import to_datetime

    reader = open_ticks(files, reading, None, output=output, plot=plot)
    if plot:
        check_picture(plot)
    batch = gather(with_progress(reader), "fitted")
    fits, steps = [], []
    for symbol, rows in rows_by_symbol(batch):
        try:
            fitted = pursuit(batch.prices[rows], atoms, centre=centre, refit=refit)
        except ValueError as error:
            raise StreamstepError(f"{reader.name}: {symbol}: {error}") from None
        times, edges = batch.times[rows], [0, *fitted.breaks, len(rows)]
        fits.append((symbol, times, fitted))
        for start, stop, level in zip(edges, edges[1:], fitted.levels, strict=False):
            first, last = to_datetime(int(times[start])), to_datetime(int(times[stop - 1]))
            span = {"start": start, "stop": stop, "first_time": first, "last_time": last}
            steps.append({"symbol": symbol, **span, "level": level})
    if output:
        _write_steps(steps, output)
    if style == "table" or (style is None and sys.stdout.isatty()):
        _print_steps(steps)
    elif style or not output:
        for step in steps:
            print(json.dumps(step, default=lambda time: time.isoformat().replace("+00:00", "Z")))
    if plot:
        draw_fits(fits, plot)


def _write_steps(steps: list[dict[str, Any]], path: Path) -> None:
    import polars as pl

    from streamstep_connectors.files.writing.output import write_output
    from streamstep_connectors.messages.frames import TIME

    times = dict.fromkeys(["first_time", "last_time"], TIME)
    write_output([pl.DataFrame(steps, schema_overrides=times)], path)


def _print_steps(steps: list[dict[str, Any]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from streamstep_connectors.messages import figures

    numbers = (Column(name, justify="right") for name in ("ticks", "level", "change"))
    table = Table("symbol", "from", "to", *numbers, box=None, pad_edge=False)
    for last, step in zip([None, *steps], steps, strict=False):
        change = step["level"] - last["level"] if last and step["start"] else 0.0
        table.add_row(
            Text(step["symbol"]),
            figures.moment(step["first_time"], step["start"]),
            figures.moment(step["last_time"], step["stop"] - 1),
            f"{step['stop'] - step['start']:,}",
            figures.price(step["level"], change),
            f"{change:+,.4g}" if change else "",
        )
    Console(width=None if sys.stdout.isatty() else 400).print(table)


@with_reading
def ticks(
    files: Inputs, reading: ReadOptions, config: ConfigFile = None, output: Output = None
) -> None:
    """Print the ticks that a file is read as, in JSON Lines, oldest first."""
    from streamstep_connectors.cli.inputs import open_ticks
    from streamstep_connectors.messages.wire import as_json

    batches = with_progress(open_ticks(files, reading, config, output=output))
    if output:
        from streamstep_connectors.files.writing.output import write_output
        from streamstep_connectors.messages.batch import join
        from streamstep_connectors.messages.frames import ticks_frame

        write_output(map(ticks_frame, itertools.chain([join([])], batches)), output)
        return
    for batch in batches:
        for start in range(0, len(batch), 10_000):
            sys.stdout.write("\n".join(as_json(batch[start : start + 10_000])) + "\n")
        sys.stdout.flush()
