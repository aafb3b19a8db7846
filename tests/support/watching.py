"""Real `streamstep watch` processes on one store, and what their routes answer."""

import contextlib
import json
import sys
import urllib.error
import urllib.request

from support.rig import Service
from support.running import STREAMSTEP, as_toml, until


class Watch(Service):
    @property
    def url(self):
        return self.says(r"The page is at (\S+)/")[1]

    def fetch(self, path, method="GET", body=None, **headers):
        """The status, the headers and the text."""
        request = urllib.request.Request(self.url + path, body, headers, method=method)
        try:
            reply = urllib.request.urlopen(request, timeout=30)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            return reply.status, reply.headers, reply.read().decode()

    def api(self, path):
        status, _, text = self.fetch(f"/api/{path}")
        assert status == 200, text
        return json.loads(text)

    def post(self, path, **content):
        """The status and the text."""
        headers = {"Content-Type": "application/json"}
        return self.fetch(f"/api/{path}", "POST", json.dumps(content).encode(), **headers)[::2]

    def ticks(self):
        return {row["symbol"]: row["ticks"] for row in self.api("symbols")}

    def alerts(self):
        return self.api("alerts?limit=50000")

    def source(self, place=0):
        return self.api("status")["sources"][place]

    def until(self, condition, seconds=30):
        return until(condition, seconds, lambda: f"{self.log}{self.api('status')}")

    def reaches(self, n_ticks, seconds=30):
        """Of all symbols together, and no more."""
        self.until(lambda: sum(self.ticks().values()) >= n_ticks, seconds)
        assert sum(self.ticks().values()) == n_ticks
        return self

    def check(self):
        assert "Traceback" not in self.log, self.log

    def crash(self):
        self.kill()
        self.wait()


class Watches(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.db, self.settings, self._count = folder, folder / "store.db", {}, 0

    def start(self, *arguments, program=(STREAMSTEP,), **options):
        self._count += 1
        command = [*program, "watch", *arguments, "--db", self.db, "--port", "0"]
        if self.settings:
            command += ["-c", self.write_config()]
        watch = Watch(command, self.folder / f"watch-{self._count}.log", **options)
        self.callback(watch.check)
        self.callback(watch.crash)
        return watch

    def write_config(self):
        (self.folder / "watch.toml").write_text(as_toml(self.settings))
        return self.folder / "watch.toml"

    def refusal(self, *arguments, **options):
        """The one line with which it stops."""
        watch = self.start(*arguments, **options)
        assert watch.wait(30) == 1, watch.log
        return watch.log.splitlines()[-1]

    def notify(self, server, **more):
        hook = {"kind": "webhook", "url": f"{server.url}/hook", "secret": "s", **more}
        self.settings["notify"] = {"gather": 0.001, "targets": {"hook": hook}}


def with_preset(table, name, **changes):
    """A `program` in which a preset is changed."""
    code = f"""
import dataclasses
from streamstep_connectors.cli import main
from streamstep_connectors.watch.sources import socket
from streamstep_connectors.watch.sources.{table} as presets
presets[{name!r}] = dataclasses.replace(presets[{name!r}], **{changes!r})
socket.UNHEARD_FOR = 1
main()
"""
    return sys.executable, "-c", code


def with_preset_at(name, url):
    """A `program` in which a WebSocket preset leads to a local server, and never to its vendor."""
    return with_preset("socket_presets import SOCKET_PRESETS", name, url=url)


def delivered(server):
    return [json.loads(call.body) for call in server.to("/hook") if call.status == 200]


def as_csv(ticks, header=True):
    names = ["time", "symbol", "price", *["contract"] * any("contract" in tick for tick in ticks)]
    rows = (",".join(str(tick.get(name, "")) for name in names) + "\n" for tick in ticks)
    return (",".join(names) + "\n") * header + "".join(rows)


def append(path, text):
    with path.open("a") as file:
        file.write(text)
