"""Giving a target the alerts that were set aside, once the cause has been mended."""

import logging
import time

from streamstep_connectors.config.file import Config
from streamstep_connectors.notify.answers import attempt
from streamstep_connectors.notify.pacing import Pacing
from streamstep_connectors.notify.queue import SetAside
from streamstep_connectors.notify.summary import Digest, Message

log = logging.getLogger(__name__)


class Resender:
    """Each alert is a message of its own, so that one bad alert holds back no other."""

    def __init__(self, config: Config) -> None:
        self._config, self._settings, self.n_delivered, self.n_left = config, config.notify, 0, 0
        settings = config.notify
        self._pacing = {name: Pacing(target) for name, target in settings.targets.items()}
        self._down: set[str] = set()

    def send(self, name: str, entry: SetAside) -> SetAside | None:
        """One try. Returns what is still to be kept."""
        left = entry if name in self._down else self._try(name, entry)
        self.n_delivered, self.n_left = self.n_delivered + (not left), self.n_left + bool(left)
        return left

    def send_digest(self, name: str, digest: Digest) -> bool:
        """One try. Returns whether it was delivered."""
        delivered = False
        if target := self._settings.targets.get(name):
            message = Message([], wording=self._config.wording(target), digest=digest)
            answer = attempt(target, message, self._settings.timeout)
            if not (delivered := answer.verdict == "delivered"):
                log.warning("target %s: %s, for a digest", name, answer.words)
        self.n_delivered, self.n_left = self.n_delivered + delivered, self.n_left + (not delivered)
        return delivered

    def _try(self, name: str, entry: SetAside) -> SetAside | None:
        if (target := self._settings.targets.get(name)) is None:
            log.warning("alerts are set aside for target %s, which the config lacks", name)
            self._down.add(name)
            return entry
        if entry.left_out:
            target = target.model_copy(update={"to": [a for a in target.to if a in entry.left_out]})
            if not target.to:  # the address has been taken out of the config
                return None
        time.sleep(self._pacing[name].wait())
        message = Message([entry.alert], wording=self._config.wording(target))
        answer = attempt(target, message, self._settings.timeout)
        self._pacing[name].note_sent([])
        if answer.verdict == "delivered":
            return None
        log.warning("target %s: %s, for alert %s", name, answer.words, entry.alert.id)
        if answer.verdict == "again" and not entry.left_out:
            self._down.add(name)
        return SetAside(entry.alert, answer.words, answer.left_out or entry.left_out)
