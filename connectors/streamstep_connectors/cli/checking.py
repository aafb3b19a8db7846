"""The command `check`."""

import logging
from typing import Annotated

from typer import Option

from streamstep_connectors.cli.flags import ConfigFile
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)


def check(
    config: ConfigFile = None,
    connect: Annotated[
        bool, Option("--connect", help="Also try each broker, topic, source and target.")
    ] = False,
) -> None:
    """Validate a config, and say what it will do. This changes nothing, and sends no alert."""
    from streamstep_connectors.cli.connections import sources_of, try_connections
    from streamstep_connectors.config.description import cautions, describe
    from streamstep_connectors.config.file import load_config

    settings = load_config(config)
    sources = sources_of(settings)
    print(*describe(settings), sep="\n", flush=True)
    for words in cautions(settings):
        log.warning("%s", words)
    failed = []
    for name, fault in try_connections(settings, sources) if connect else ():
        print(f"{name}: {f'FAILED, {fault}' if fault else 'ok'}", flush=True)
        failed += [name] * bool(fault)
    if failed:
        raise StreamstepError(f"these do not work: {', '.join(failed)}")
