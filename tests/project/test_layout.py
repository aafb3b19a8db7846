"""The lint of private names, and the places of classes that old pickles name."""

import pickle
import subprocess

import pytest

from private_names import trespasses
from streamstep_connectors import Monitor, Rules, StreamstepError, Tick, load_config
from support.release import RELEASES, released_python

PICKLING = """
import pickle, streamstep_connectors as c
ticks = [c.Tick(symbol="gold", price=price) for price in [2000] * 20 + [2100] * 5]
rules = c.Rules(detector={"min_change": "2%"})
things = [ticks, c.TickBatch.from_ticks(ticks), c.Monitor().process(ticks), rules, c.load_config()]
pickle.dump([*things, c.StreamstepError("why")], sys.stdout.buffer)
"""


def test_the_lint_finds_a_private_name_of_another_folder(tmp_path):
    sources = {
        "a": "class A:\n    def f(self, b):\n        self._x = b._x\n",
        "b": "a = 1\na._x._y\n",
    }
    for name, source in sources.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "m.py").write_text(source)
    assert trespasses([tmp_path / "a", tmp_path / "b"]) == [(tmp_path / "b" / "m.py", 2, "_x")]


@pytest.mark.slow
@pytest.mark.parametrize("version", RELEASES)
def test_the_releases_pickles_of_the_public_classes_open_whole(version):
    pickled = subprocess.check_output(released_python(version, PICKLING))
    ticks, batch, alerts, rules, config, error = pickle.loads(pickled)
    assert ticks[0] == Tick(symbol="gold", price=2000)
    assert (rules, config) == (Rules(detector={"min_change": "2%"}), load_config())
    unquoted = {"price": None, "decimals": None}
    assert [each.model_copy(update=unquoted) for each in Monitor(rules).process(batch)] == alerts
    assert alerts
    assert (type(error), str(error)) == (StreamstepError, "why")
