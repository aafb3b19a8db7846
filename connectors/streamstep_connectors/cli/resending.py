"""The command `resend`."""

import contextlib
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streamstep_connectors.cli.flags import ConfigFile
from streamstep_connectors.service.errors import RetriableError, StreamstepError

if TYPE_CHECKING:
    from streamstep_connectors.notify.resending import Resender

log = logging.getLogger(__name__)


def resend(
    config: ConfigFile = None,
    db: Annotated[
        Path | None, Option(help="Those in this store of watch, which may be running.")
    ] = None,
    state: Annotated[Path | None, Option(help="Those in this state file of detect.")] = None,
) -> None:
    """Try again the alerts that targets have refused. By default, those in Kafka's dead letters."""
    from streamstep_connectors.config.file import load_config
    from streamstep_connectors.notify.resending import Resender

    if db and state:
        raise StreamstepError("give --db or --state, not both")
    settings = load_config(config)
    settings.notify.require_targets()
    resender = Resender(settings)
    if db:
        _from_store(db, resender)
    elif state:
        _from_state_file(state, resender)
    else:
        from streamstep_connectors.kafka.alerts.resending import resend_dead_letters

        try:
            resend_dead_letters(settings.kafka, resender)
        except RetriableError as error:
            raise StreamstepError(f"{error}; run it again") from None
    log.info("delivered: %s", f"{resender.n_delivered:,}")
    if resender.n_left:
        raise StreamstepError(f"alerts that are still set aside: {resender.n_left:,}")


def _from_store(path: Path, resender: "Resender") -> None:
    from streamstep_connectors.watch.storage.digest_store import DigestStore
    from streamstep_connectors.watch.storage.store import Store

    with contextlib.closing(Store(path, alone=False)) as store:
        with store.transaction():
            entries = store.set_aside()
        for number, target, entry in entries:
            left = resender.send(target, entry)
            with store.transaction():
                store.remove_set_aside(number)
                store.add_set_aside(target, [left] if left else [])
        digests = DigestStore(store)
        for number, target, digest in digests.unsent(refused=True):
            if resender.send_digest(target, digest):
                with store.transaction():
                    digests.end(number, refused=False)


def _from_state_file(path: Path, resender: "Resender") -> None:
    from streamstep_connectors.files.interface import Reader
    from streamstep_connectors.files.resuming.resume import StateFile
    from streamstep_connectors.notify.queue import SetAside
    from streamstep_connectors.service.locking import locked

    if not path.is_file():
        raise StreamstepError(f"{path}: no such file")
    with locked(path, "detect"):
        saved = StateFile(path, None, Reader())
        set_aside = saved.deliveries.get("set_aside", {})
        try:
            for target, entries in set_aside.items():
                for _ in range(len(entries)):
                    left = resender.send(target, SetAside.load(entries[0]))
                    entries[:] = [*entries[1:], *([left.save()] if left else [])]
        finally:
            saved.deliveries["set_aside"] = {name: left for name, left in set_aside.items() if left}
            saved.save()
