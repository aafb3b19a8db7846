import re
import subprocess
import sys
from datetime import UTC, datetime
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from selenium.webdriver import ActionChains

from streamstep import BreakDetector, plot_breaks, pursuit
from streamstep.evaluation import simulate
from streamstep_connectors import plot_episodes
from streamstep_connectors.display import report
from streamstep_connectors.display.chart import by_symbol, charts_of
from streamstep_connectors.history.record import Record
from support.books import oil, rules_of, ticks_of
from support.pages import accessibility_faults, colour_at, texts
from support.running import ROOT, json_lines, streamstep, until

MARKUP = "</script><img src=x onerror=alert(1)> $\\frac$ &amp;"


def drawn(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_a_picture_has_the_prices_and_each_episodes_span_steps_and_detection():
    values = simulate("white", 200_000, seed=0, move="jump", every=90_000).values
    values[12_345] = 99
    episodes = BreakDetector(10**7).follow(values)
    axes = plot_breaks(values, episodes, ax=Figure().subplots())
    lines = drawn(axes)
    assert len(lines["price"]) < 7000
    assert [12_345, 99] in lines["price"].tolist()
    assert (lines["rise detected"][0, 0], lines["fall detected"][0, 0]) == (90_002, 180_002)
    corners = lines["level"].reshape(2, 4, 2)
    for last, corner, shade in zip(episodes[1::2], corners, axes.collections, strict=True):
        assert corner[0, 1] == last.before
        assert corner[1:3].tolist() == [[last.index, last.after], [last.updated_index, last.after]]
        assert set(shade.get_paths()[0].vertices[:, 0]) == {last.index, last.updated_index}


def test_pictures_shade_where_a_small_step_may_have_begun(tmp_path):
    values = simulate("white", 1400, seed=0, move="jump", size=1).values
    episodes = BreakDetector(10**7).follow(values)
    first, last = episodes[-1].index_range
    assert first < 1000 < last
    figure = plot_episodes(pd.Series(values), false_alarm_period=10**7)
    for axes in plot_breaks(values, episodes, ax=Figure().subplots()), figure.axes[0]:
        (shade,) = (each for each in axes.collections if each.get_label() == "start, 95%")
        assert set(shade.get_paths()[0].vertices[:, 0]) == {first, last}
    flags = "--false-alarm-period", 10**7, "--report", tmp_path / "r.html"
    streamstep("detect", "-", *flags, input="price\n" + "\n".join(map(str, values)))
    assert re.search(rf'"range": ?\[{first}.0, ?{last}.0\]', (tmp_path / "r.html").read_text())


def test_a_picture_of_breaks_has_the_levels_that_they_state():
    values = np.repeat([5.0, 7.0], 20)
    axes = plot_breaks(values, BreakDetector().update_many(values), ax=Figure().subplots())
    assert drawn(axes)["level"][:3].tolist() == [[19, 5], [20, 7], [22, 7]]


def test_fits_and_detectors_draw_themselves():
    values = simulate("white", 1100, seed=0, move="jump").values
    assert drawn(pursuit(values).plot(ax=Figure().subplots()))["level"][:, 0].tolist() == [
        0,
        1000,
        1099,
    ]
    detector = BreakDetector()
    detector.update_many(values)
    lines = drawn(detector.plot(ax=Figure().subplots()))
    assert (lines["price"][0, 0], lines["rise detected"][0, 0]) == (1100 - 512, 1002)


@pytest.mark.parametrize("command", ["detect", "fit"])
@pytest.mark.slow
def test_the_commands_write_pictures(tmp_path, command):
    for name in ("p.svg", "p.png"):
        streamstep(
            command,
            "-",
            "--symbol",
            MARKUP,
            "--plot",
            tmp_path / name,
            input="5\n" * 20 + "6\n" * 9,
        )
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    tags = {
        element.tag.partition("}")[2] for element in ElementTree.parse(tmp_path / "p.svg").iter()
    }
    assert "path" in tags
    assert "img" not in tags


def test_the_report_of_a_million_ticks_in_a_browser(tmp_path, browser):
    prices = 100 + simulate("white", 10**6, seed=0, move="jump", every=250_000).values
    prices[654_321] = 500
    seconds = 1_700_000_000 + np.arange(10**6)
    (tmp_path / "p.csv").write_text(
        "".join(map("{},{:.3f}\n".format, seconds.tolist(), prices.tolist()))
    )
    page = tmp_path / "r.html"
    flags = ["--symbol", MARKUP, "--min-change", 5, "--follow-ups", "--report", page]
    alerts = json_lines(streamstep("detect", tmp_path / "p.csv", *flags).stdout)
    assert page.stat().st_size < 10 * 2**20

    browser.get(page.as_uri())
    canvas = browser.find_element("css selector", "[role=img]")

    def view(name):
        return float(until(lambda: canvas.get_attribute(f"data-{name}")))

    assert view("top") == 500
    assert browser.find_element("css selector", "section h2").text == MARKUP
    assert browser.find_elements("tag name", "img") == []
    rows = browser.find_elements("css selector", "tbody tr")
    assert len(rows) == len(alerts) / 2 == 3
    assert [row.text.split()[-1] for row in rows] == ["held"] * 3

    ActionChains(browser).move_to_element_with_offset(
        canvas, -300, 0
    ).click_and_hold().move_by_offset(100, 0).release().perform()
    until(lambda: view("high") - view("low") < 9 * 10**8)
    assert view("high") - view("low") == pytest.approx(10**8, rel=0.1)
    assert view("top") < 120
    dragged = view("low")
    rows[1].click()
    until(lambda: view("low") != dragged)
    began, ended = (datetime.fromisoformat(alerts[3][key]) for key in ("began_at", "detected_at"))
    middle = datetime.fromtimestamp((view("low") + view("high")) / 2000, UTC)
    assert middle == began + (ended - began) / 2
    # Near the top of the chart, the episode is shaded red, and what lies beside it is not.
    inside, outside = (colour_at(canvas, share) for share in (0.5, 0.15))
    assert (inside[0] > inside[1] + 15, outside) == (True, (255, 255, 255))
    levels = browser.execute_script(
        "return arguments[0].data.find(t => t.name == 'level').y", canvas
    )
    assert levels == [*(alerts[3][key] for key in ("before", "after", "after")), None]
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_the_report_of_the_energy_desk_in_a_browser(tmp_path, browser):
    """The guide shows the same table."""
    prices = subprocess.check_output([sys.executable, ROOT / "examples/energy_desk.py"], text=True)
    flags = ["-c", ROOT / "configs/energy-desk.toml", "--contract-column", "contract"]
    page = tmp_path / "r.html"
    (tmp_path / "p.csv").write_text(prices)
    table = streamstep(
        "detect", tmp_path / "p.csv", *flags, "--format", "table", "--report", page
    ).stdout
    assert table in (ROOT / "docs/guides/desk.md").read_text()

    browser.get(page.as_uri())
    rows = browser.find_elements("css selector", "tbody tr")
    assert [row.text.split() for row in rows if "silence" in row.text] == [table.split()[-10:]]
    browser.find_element("css selector", "tr.silent").click()
    chart = browser.find_element("xpath", "//section[h2='diesel']//*[@role='img']")
    until(lambda: "silent" in chart.text and colour_at(chart, 0.5) != (255, 255, 255))
    assert colour_at(chart, 0.15) == (255, 255, 255)
    name = browser.find_element("xpath", "//h2[.='diesel']")
    assert 0 <= browser.execute_script("return arguments[0].getBoundingClientRect().top", name) < 99
    assert "Symbols: 5. Ticks: 43,172." in browser.find_element("tag name", "p").text
    rows[0].click()
    group = browser.find_element("xpath", "//section[h2='oil']")
    until(lambda: "mean" in group.text.split() and "■ diesel" in group.text)
    assert accessibility_faults(browser) == []
    assert browser.get_log("browser") == []


def test_a_row_with_no_chart_says_so_and_own_moves_are_marked(tmp_path, each_browser, monkeypatch):
    monkeypatch.setattr(report, "MOST_CHARTS", 1)
    prices = oil(crash=400)
    prices[600:, 2] += 3
    record = Record(ticks_of(prices), rules_of())
    charts = charts_of(record.ticks, by_symbol(record.alerts), record.book)
    report.write_report(charts, "Oil", tmp_path / "r.html")
    each_browser.get((tmp_path / "r.html").as_uri())
    assert [each.split()[0] for each in texts(each_browser, "tbody tr[tabindex]")] == ["oil"]
    assert texts(each_browser, "tbody small") == [" (no chart)"] * 6
    chart = each_browser.find_element("css selector", "[role=img]")
    diamonds = "return arguments[0].data?.filter(t => t.marker?.symbol == 'diamond').map(t => t.x)"
    marked = until(lambda: each_browser.execute_script(diamonds, chart))
    assert marked == [["2024-01-01T10:02:00.000"]]
