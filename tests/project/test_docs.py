"""The examples in docstrings, the README, docs/ and examples/ all run."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import reference
import streamstep
import streamstep.evaluation
from streamstep_connectors import Monitor, Tick, find_episodes, load_config
from streamstep_connectors.cli import brent
from support.running import ROOT
from support.running import streamstep as command

MODULES = [
    found.name
    for found in pkgutil.walk_packages(streamstep.__path__, "streamstep.")
    if ".per_tick." not in found.name  # those are compiled as one
]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_docstrings():
    modules = map(
        importlib.import_module,
        [
            *MODULES,
            "streamstep_connectors.monitor.monitor",
            "streamstep_connectors.notebook.episodes",
        ],
    )
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 30


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text()
    if page.parent.name == "tutorials":  # test_tutorials.py runs their blocks
        text = re.sub(r"(?s)```.*?```", "", text)
    public = {name: getattr(streamstep, name) for name in streamstep.__all__}
    public |= vars(streamstep.evaluation) | {
        "Monitor": Monitor,
        "Tick": Tick,
        "find_episodes": find_episodes,
    }
    names = public if page.parent.name == "reference" else {}  # as a docstring has its module's
    examples = doctest.DocTestParser().get_doctest(
        text.replace("```", "\n"), names, page.name, None, 0
    )
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed == 0
    for settings in re.findall(r"(?s)```toml\n(.*?)```", text):
        if "oncall" in settings:  # whose secret the page leaves to the environment
            monkeypatch.setenv("STREAMSTEP_NOTIFY__TARGETS__ONCALL__SECRET", "key")
        (tmp_path / "example.toml").write_text(settings)
        load_config(tmp_path / "example.toml")
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_guide_shows_what_the_trace_prints():
    guide = (ROOT / "docs/guides/explain-an-alert.md").read_text()
    command, shown = re.search(r"(?s)\$ python (tools/trace.*?)\n(.*?)```", guide).groups()
    words = [brent.PATH if word == "brent.csv" else word for word in command.split()]
    assert subprocess.check_output([sys.executable, *words], cwd=ROOT, text=True) == shown


def test_the_reference_is_up_to_date():
    stale = [name for name, text in reference.files().items() if (ROOT / name).read_text() != text]
    assert stale == [], "run `make reference`"


def test_the_files_that_the_manual_names_exist():
    folders = "configs|deploy|examples|benchmarks|schemas|tools|tests|streamstep|docs"
    named = set(
        re.findall(
            rf"(?<![\w/.-])(?:{folders})/[\w/.-]+\.\w+", " ".join(map(Path.read_text, PAGES))
        )
    )
    assert len(named) > 20
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_readme_shows_what_the_demo_prints():
    shown = re.findall(r"^brent .*", PAGES[0].read_text(), re.MULTILINE)
    assert shown
    assert set(shown) <= set(command("demo").stdout.splitlines())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("monitor_a_price", "jump"),
        ("drift_in_a_model", "with the detector"),
        ("explore_a_history", "regimes"),
    ],
)
def test_examples(name, printed):
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / f"{name}.py"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert printed in done.stdout


@pytest.mark.slow
def test_the_step_in_deviations_helps_the_examples_model():
    printed = subprocess.check_output([sys.executable, ROOT / "examples/steps_as_features.py"])
    alone, scaled, in_deviations = map(float, re.findall(rb"RMSE: ([\d.]+)", printed))
    assert in_deviations < 0.85 * alone < scaled


@pytest.mark.slow
def test_the_papers_experiments_run(tmp_path):
    for name in ("copper_daily", "store_sales_daily", "wti_daily"):
        rows = (f"{1_400_000_000 + 86_400 * k},{50 + k // 100 + k % 7}\n" for k in range(300))
        (tmp_path / f"{name}.csv").write_text("time,price\n" + "".join(rows))
    script = [
        sys.executable,
        ROOT / "benchmarks/paper.py",
        "--seeds",
        "2",
        "--data",
        tmp_path,
        "--out",
        tmp_path,
    ]
    done = subprocess.run(script, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "7.00 days" in done.stdout
    assert len(list(tmp_path.glob("*.png"))) == 6


def test_importing_the_engine_loads_nothing_heavy_and_runs_compiled():
    code = "import sys, streamstep; print(*sys.modules, streamstep.detection.pipeline.__file__)"
    *loaded, file = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "pandas", "kafka", "polars", "matplotlib", "pydantic"} & set(loaded)
    assert file.endswith((".so", ".pyd"))


def test_the_files_that_a_contributor_is_sent_to_exist():
    paths = re.findall(r"`([\w/]+/[\w.]*)`", (ROOT / "CONTRIBUTING.md").read_text())
    homes = ROOT, ROOT / "connectors/streamstep_connectors"
    assert len(paths) > 20
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []
