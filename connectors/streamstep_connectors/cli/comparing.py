"""The command `compare`."""

import ast
import importlib
import itertools
import json
import logging
import sys
from collections.abc import Iterator
from typing import Annotated, Any

from typer import Option

from streamstep_connectors.cli.flags import Output, Picture
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

DETECTORS = (
    "BreakDetector false_alarm_period=1000,3000,10000,30000,100000",
    "ADWIN delta=2.0,1.0,0.3,0.03,0.002 clock=4",
    "PageHinkley threshold=5,10,20,50,100,200",
    "DDM drift_threshold=2.0,2.5,3.0",
    "FHDDM confidence_level=0.3,0.1,0.01,1e-6",
    "DummyDriftDetector t_0=300,1000,3000",
)
MODULES = "streamstep", "river.drift", "river.drift.binary"
MOST_SETTINGS, MOST_TICKS = 100, 10_000_000


def compare(
    detector: Annotated[
        list[str] | None,
        Option(
            help="A class of River, of streamstep, or module.Class, with the settings to try:"
            " 'ADWIN delta=0.1,0.002'. It can be repeated. By default, six."
        ),
    ] = None,
    stream: Annotated[
        list[str] | None,
        Option(
            help="A kind of stream: any --noise of `streamstep simulate`, such as walk or errors;"
            " or sea, sine, agrawal or frequency. It can be repeated. By default, all."
        ),
    ] = None,
    ticks: Annotated[
        int, Option(max=MOST_TICKS, help="How many with no change, and how many with changes.")
    ] = 200_000,
    seed: Annotated[int, Option(min=0, help="Of the streams.")] = 0,
    output: Output = None,
    plot: Picture = None,
) -> None:
    """Run drift detectors over simulated streams, and give delay against false alarms."""
    from river.base import BinaryDriftDetector

    from streamstep.evaluation import comparison
    from streamstep.evaluation.cases import CASES
    from streamstep_connectors.cli.inputs import check_files
    from streamstep_connectors.display.picture import check_picture, save_figure

    if unknown := [name for name in stream or () if name not in CASES]:
        raise StreamstepError(f"--stream: {unknown[0]!r} is not one of {', '.join(CASES)}")
    if ticks < comparison.FEWEST_TICKS:
        raise StreamstepError(f"--ticks must be {comparison.FEWEST_TICKS:,} or more")
    check_files("", None, output=output, plot=plot)
    if plot:
        check_picture(plot)
    entries = [entry for text in detector or DETECTORS for entry in _detectors(text)]
    results = []
    for case, (name, setting, made) in itertools.product(dict.fromkeys(stream or CASES), entries):
        if CASES[case].binary or not isinstance(made, BinaryDriftDetector):
            try:
                results.append(comparison.measure(made, case, name, setting, ticks, seed))
            except (ValueError, TypeError, ArithmeticError) as error:
                raise StreamstepError(f"{name} {setting} failed on {case}: {error}") from None
            _print(results[-1], len(results) == 1)
    if not results:
        raise StreamstepError("these detectors take only 0 and 1; try --stream errors")
    if output:
        import polars

        from streamstep_connectors.files.writing.output import write_output

        write_output([polars.DataFrame([each._asdict() for each in results])], output)
    if plot:
        save_figure(comparison.draw(results), plot)


def _detectors(text: str) -> Iterator[tuple[str, str, Any]]:
    """The name, the setting and the detector, for each way of choosing among the values."""
    name, *words = text.split() or [""]
    kind = _class_named(name)
    choices = [
        [(key, _value(each)) for each in values.split(",")]
        for key, _, values in (word.partition("=") for word in words)
    ]
    for count, chosen in enumerate(itertools.product(*choices)):
        if count == MOST_SETTINGS:
            raise StreamstepError(f"--detector: {name} has over {MOST_SETTINGS} settings to try")
        setting = " ".join(f"{key}={value}" for key, value in chosen)
        try:
            yield kind.__name__, setting, kind(**dict(chosen))
        except (TypeError, ValueError) as error:
            raise StreamstepError(f"--detector: {name} {setting}: {error}") from None


def _class_named(name: str) -> Any:
    from river.base import BinaryDriftDetector, DriftDetector

    module, _, last = name.rpartition(".")
    try:
        modules = [importlib.import_module(each) for each in ([module] if module else MODULES)]
    except (ImportError, TypeError) as error:
        raise StreamstepError(f"--detector: {name}: {error}") from None
    for found in (getattr(each, last, None) for each in modules):
        if isinstance(found, type) and issubclass(found, DriftDetector | BinaryDriftDetector):
            return found
    places = module or ", ".join(MODULES)
    raise StreamstepError(f"--detector: there is no drift detector {last!r} in {places}")


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _print(result: Any, is_first: bool) -> None:
    """A table on a terminal, and JSON Lines otherwise."""
    if not sys.stdout.isatty():
        print(json.dumps(result._asdict()), flush=True)
        return
    row = "{:<11}{:<44}{:>24}{:>18}{:>7}".format
    if is_first:
        print(row("stream", "detector", "false alarms in 10,000", "mean delay", "found"))
    alarms = "{:.2f} ({:.2f}-{:.2f})".format(*result[3:6])
    delay = "{:.0f} ({:.0f}-{:.0f})".format(*result[6:9])
    name = f"{result.detector} {result.setting}"
    print(row(result.stream, name, alarms, delay, f"{result.found:.0%}"))
