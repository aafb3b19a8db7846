"""Each tutorial works as it is written. TUTORIAL_VENV names another environment to try them in."""

import os
import sys
from pathlib import Path

import pytest

from broker import free_port
from streamstep_connectors import load_config
from support.running import ROOT, until
from support.tutorial import BLOCK, Tutorial

PROGRAMS = Path(os.environ.get("TUTORIAL_VENV", sys.prefix)) / "bin"
PAGES = ROOT / "docs" / "tutorials"

pytestmark = pytest.mark.slow


def test_from_a_file_to_a_report(tmp_path):
    with Tutorial(PAGES / "file-to-report.md", tmp_path, PROGRAMS) as tutorial:
        tutorial.follow()
    assert "Breaks: 33." in (tmp_path / "brent.html").read_text()
    assert len((tmp_path / "alerts.csv").read_text().splitlines()) == 1 + 33


def test_from_a_feed_to_chat(tmp_path, monkeypatch):
    ports = {port: free_port() for port in ("8701", "8702", "8750")}
    with Tutorial(PAGES / "feed-to-chat.md", tmp_path, PROGRAMS, ports) as tutorial:
        tutorial.follow()
        assert "streamstep test jumped" in tutorial.running["chat"].text
    monkeypatch.setenv("STREAMSTEP_NOTIFY__TARGETS__DESK__URL", "http://127.0.0.1:1")
    assert load_config(tmp_path / "real.toml").sources["crypto"].preset == "kraken"


def test_from_a_history_to_a_digest(tmp_path):
    blocks = BLOCK.findall((PAGES / "feed-to-chat.md").read_text())
    (chat,) = (body for before, _, body in blocks if "as `chat.py`" in before)
    ports = {port: free_port() for port in ("8702", "8750")}
    (tmp_path / "chat.py").write_text(chat.replace("8702", str(ports["8702"])))
    with Tutorial(PAGES / "history-to-digest.md", tmp_path, PROGRAMS, ports) as tutorial:
        tutorial.follow()
    untold = (tmp_path / "backtest.html").read_text().split("not told")[1].split("</table>")[0]
    assert "1991-01-21" in untold
    assert "2008-12-10" not in untold
    assert "2009-04-01" not in untold


def test_a_detector_inside_a_river_model(tmp_path):
    with Tutorial(PAGES / "river-model.md", tmp_path, PROGRAMS) as tutorial:
        tutorial.follow()
    assert (tmp_path / "drift.png").read_bytes().startswith(b"\x89PNG")


def test_a_kafka_pipeline(rig, tmp_path):
    def some_ticks_are_committed():
        assert until(lambda: sum(rig.committed("streamstep").values())) < 8195

    address = {"127.0.0.1:9092": rig.address}
    with Tutorial(PAGES / "kafka-pipeline.md", tmp_path, PROGRAMS, address) as tutorial:
        tutorial.follow(before_a_kill=some_ticks_are_committed)


def test_output_that_differs_from_the_page_is_noticed(tmp_path):
    (page := tmp_path / "page.md").write_text("```console\n$ echo one; echo two\ntwo\no...\n```\n")
    with (
        pytest.raises(AssertionError, match="echo one"),
        Tutorial(page, tmp_path, PROGRAMS) as wrong,
    ):
        wrong.follow()
