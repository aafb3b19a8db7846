"""What `lint-imports` cannot see of the layout."""

import ast
import pickle
import subprocess

import pytest

from streamstep_connectors import Monitor, Rules, StreamstepError, Tick, load_config
from support.release import RELEASES, released_python
from support.running import ROOT

PICKLING = """
import pickle, streamstep_connectors as c
ticks = [c.Tick(symbol="gold", price=price) for price in [2000] * 20 + [2100] * 5]
rules = c.Rules(detector={"min_change": "2%"})
things = [ticks, c.TickBatch.from_ticks(ticks), c.Monitor().process(ticks), rules, c.load_config()]
pickle.dump([*things, c.StreamstepError("why")], sys.stdout.buffer)
"""


def private_names(folder, kinds):
    nodes = (
        node for file in folder.rglob("*.py") for node in ast.walk(ast.parse(file.read_text()))
    )
    names = {kinds(node) for node in nodes} - {None}
    return {name for name in names if name.startswith("_") and not name.startswith("__")}


def defined(node):
    if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
        return node.attr
    return node.name if isinstance(node, ast.FunctionDef) else None


def used(node):
    if isinstance(node, ast.alias):
        return node.name
    return node.attr if isinstance(node, ast.Attribute) else None


def test_the_connectors_use_no_private_name_of_the_engine():
    engine, connectors = ROOT / "streamstep", ROOT / "connectors"
    the_engines = private_names(engine, defined) - private_names(connectors, defined)
    assert "_pipeline" in the_engines
    assert the_engines & private_names(connectors, used) == set()


@pytest.mark.slow
@pytest.mark.parametrize("version", RELEASES)
def test_the_releases_pickles_of_the_public_classes_open_whole(version):
    pickled = subprocess.check_output(released_python(version, PICKLING))
    ticks, batch, alerts, rules, config, error = pickle.loads(pickled)
    assert ticks[0] == Tick(symbol="gold", price=2000)
    assert (rules, config) == (Rules(detector={"min_change": "2%"}), load_config())
    assert Monitor(rules).process(batch) == alerts != []
    assert (type(error), str(error)) == (StreamstepError, "why")
