"""What the page shows is so now, in Chromium and in Firefox."""

import csv
import io
import re
import subprocess
from datetime import timedelta

import pytest
from selenium.webdriver import ActionChains, Keys

from support.pages import accessibility_faults, click, shows, texts, view_of
from support.running import until
from support.trading import Floor
from support.watching import append

STAMP = r"2024-03-0\d \d\d:\d\d:00 UTC"


def chart_of(browser, watch, symbol):
    browser.get(f"{watch.url}/#/symbol?name={symbol}")
    return browser.find_element("css selector", "#chart [role=img]")


def test_cards_follow_the_market_and_the_largest_come_first(watches, each_browser, tmp_path):
    small = {f"s{k}": 100 for k in range(14)}
    browser, floor = each_browser, Floor(tmp_path, {"great": 100} | small)
    watch = floor.watch(watches)
    browser.get(watch.url)
    shows(browser, "#open-none", "Nothing is moving")
    before = floor.levels["great"]
    floor.trade(1, great=20)
    shows(browser, "#open .unconfirmed", "Unconfirmed jump to 1")
    floor.trade(2)
    floor.trade(**dict.fromkeys(small, 1))
    until(lambda: len(texts(browser, "#open .name")) == 12)
    assert (texts(browser, "#open .name")[0], texts(browser, "#open-count")) == ("great", ["15"])
    floor.trade(40, great=-0.03)
    floor.trade(great=-4)
    shows(
        browser, "#open .card:first-child .change", f"▲ +{floor.levels['great'] / before - 1:.1%}"
    )
    assert "last told as +20." in texts(browser, "#open .card")[0]

    floor.trade(150, great=-16)
    floor.trade(s0=5)
    floor.trade(s0=-5)
    shows(browser, "#open .card:last-child", "The way back from a rise of 5.")
    assert texts(browser, "#open .down") == []
    floor.trade(s0=-30)
    shows(browser, "#open .card:first-child.down .change", "▼ -")


def test_a_common_move_is_one_card_and_the_list_sorts_by_today(watches, each_browser, tmp_path):
    browser, floor = each_browser, Floor(tmp_path, {"wti": 70, "brent": 75, "diesel": 90, "tin": 9})
    watch = floor.watch(watches, groups={"oil": {"members": ["wti", "brent", "diesel"]}})
    floor.trade(wti=-7, brent=-7, diesel=-7)
    browser.get(watch.url)
    shows(browser, "#open .name", "oil")
    shows(browser, "#open .members li", "wti -", "brent -9.", "diesel -7.")
    click(browser, "#by-today")
    shows(browser, "#symbols a", "tin", "diesel", "brent", "wti")
    rows = list(csv.reader(floor.path.read_text().splitlines()))
    close = next(float(x) for t, s, x in rows if (t, s) == ("2024-03-04T23:59:00", "wti"))
    assert texts(browser, "#symbols .today")[-1] == f"{float(rows[-4][2]) / close - 1:.2%}"
    click(browser, "#open .name")
    shows(browser, "#symbol-key a", "wti", "brent", "diesel")
    shows(browser, "#story li", "oil fell together")
    assert accessibility_faults(browser) == []


def test_late_rows_wrong_years_and_bad_ticks_do_not_mislead(watches, each_browser, tmp_path):
    browser, floor = each_browser, Floor(tmp_path, {"gold": 100})
    watch = floor.watch(watches)
    for time, price in (floor.time.replace(year=2042), 100), (floor.time.replace(year=1924), 100):
        floor.write((time, "gold", price))
        floor.trade(5)
    floor.write((floor.time + timedelta(seconds=1), "gold", 1000))
    floor.trade(5)
    floor.write((floor.time - timedelta(hours=3), "gold", 100.5))
    watch.reaches(floor.n_ticks)
    chart = chart_of(browser, watch, "gold")
    view = view_of(chart)
    assert (view["high"] - view["low"], view["top"] < 101) == (314 * 60_000, True)
    assert texts(browser, "#symbol-price") == [f"{floor.levels['gold']:.3f}"]
    (facts,) = texts(browser, "#symbol-facts")
    assert f"the last at {floor.time:%Y-%m-%d %H:%M:%S} UTC" in facts
    assert "2 ticks left off the chart for a wrong time, such as 1924" in facts
    assert ("marked with a cross" in facts, "bad tick" in chart.text) == (True, True)


@pytest.mark.parametrize(("ticks_a_stamp", "timed"), [(50, True), (400, False)])
def test_a_jump_among_ticks_that_share_a_stamp(
    watches, each_browser, tmp_path, ticks_a_stamp, timed
):
    rows = (
        f"{1_700_000_000 + k // ticks_a_stamp},{100 + k % 3 / 100 + 5 * (k >= 320)}\n"
        for k in range(340)
    )
    (tmp_path / "p.csv").write_text("time,price\n" + "".join(rows))
    watch = watches.start(tmp_path / "p.csv", "--symbol", "gold").reaches(340)
    each_browser.get(watch.url)
    click(each_browser, "#open .name")
    chart, whole = (
        each_browser.find_element("css selector", "#chart [role=img]"),
        watch.api("series?symbol=gold"),
    )
    until(lambda: view_of(chart)["low"] > whole["span"][0])
    view, ((jump, _),) = view_of(chart), whole["episodes"][0]["steps"]
    assert (whole["timed"], len(set(whole["x"])), whole["x"].index(jump)) == (timed, 340, 320)
    assert 30 <= sum(view["low"] <= x <= view["high"] for x in whole["x"]) <= 60
    assert view["top"] - view["bottom"] > 5


def test_it_is_not_live_while_history_is_being_read(watches, each_browser, server):
    def slowly(call):
        until(lambda: released, 30)
        return 200, b"time,price\n2024-01-02,5\n"

    released, server.answer = [], slowly
    each_browser.get(watches.start(f"{server.url}/gold", "--symbol", "gold").url)
    shows(each_browser, "#open-none", "History is still being read")
    assert texts(each_browser, "#pulse") == ["Reading history"]
    released.append(True)
    shows(each_browser, "#pulse", "Live")
    each_browser.get(each_browser.current_url + "#/symbol?name=gold")
    shows(each_browser, "#symbol-facts", "1 tick, the last at 2024-01-02.")


def test_an_unknown_symbol_and_the_times_of_past_episodes(watches, each_browser, tmp_path):
    browser, floor = each_browser, Floor(tmp_path, {"gold": 100})
    floor.trade(200, gold=5)
    watch = floor.watch(watches, detector={"false_alarm_period": 1e9, "patience": 0})
    chart_of(browser, watch, "gold")
    shows(browser, "#story li", "gold has stopped rising")
    (story,) = texts(browser, "#story li")
    assert re.search(
        f"since {STAMP}\\s+Began {STAMP} · reported {STAMP} · ended {STAMP} .held.", story
    )
    assert not re.search(r"March|Last |1 ticks", story)
    chart_of(browser, watch, "glod")
    shows(browser, "#symbol-facts", "No symbol of this name is followed; did you mean 'gold'?")
    assert texts(browser, "#story li, #story-none, #symbol-state, #chart") == []


def test_the_search_and_the_place_in_the_list_outlast_back_and_a_reload(
    watches, each_browser, tmp_path
):
    browser, names = each_browser, [*(f"A-OIL-{k:03}" for k in range(120)), "OIL", "tin"]
    browser.get(Floor(tmp_path, dict.fromkeys(names, 5), 3).watch(watches).url)
    browser.find_element("id", "search").send_keys(" oil ")
    shows(browser, "#symbol-count", "121 of 122")
    assert texts(browser, "#symbols a")[:2] == ["OIL", "A-OIL-000"]
    click(browser, "#symbols-on")
    shows(browser, "#symbol-range", "51 to 100")
    click(browser, "#symbols tr:nth-child(40) a")
    shows(browser, "#symbol-name", "A-OIL-088")
    for go in browser.back, browser.refresh:
        go()
        shows(browser, "#symbol-range", "51 to 100")
        until(lambda: browser.execute_script("return scrollY") > 1000)
        assert browser.find_element("id", "search").get_attribute("value") == " oil "


def test_a_double_click_resets_the_zoom(watches, each_browser, tmp_path):
    chart = chart_of(each_browser, Floor(tmp_path, {"gold": 100}).watch(watches), "gold")
    whole = view_of(chart)
    ActionChains(each_browser).move_to_element(chart).click_and_hold().move_by_offset(
        99, 0
    ).release().perform()
    until(lambda: view_of(chart)["low"] > whole["low"])
    ActionChains(each_browser).move_to_element(chart).double_click().perform()
    until(lambda: view_of(chart) == whole, 5)


def test_on_a_dark_phone_a_swipe_over_the_chart_scrolls(watches, browser, tmp_path):
    floor = Floor(tmp_path, {"gold": 100})
    for size in 5, -9, 14:
        floor.trade(130, gold=size)
    phone = {"width": 360, "height": 640, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True})
    dark = [{"name": "prefers-color-scheme", "value": "dark"}]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": dark})
    watch = floor.watch(watches)
    whole = view_of(chart := chart_of(browser, watch, "gold"))
    middle = chart.rect["y"] + chart.rect["height"] / 2
    for kind, up in [("Start", 0), *(("Move", 15 * k) for k in range(1, 12)), ("End", None)]:
        points = [] if up is None else [{"x": 200, "y": middle - up}]
        browser.execute_cdp_cmd(
            "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
        )
    until(lambda: browser.execute_script("return scrollY") > 100, 5)
    assert view_of(chart) == whole
    for view, shown in ("", "#symbols tr"), ("history", "#episodes tr"), ("health", ".card"):
        browser.get(f"{watch.url}/#/{view}")
        until(lambda shown=shown: texts(browser, shown))
        assert accessibility_faults(browser) == []
        assert browser.execute_script("return document.documentElement.scrollWidth") == 360


def test_history_goes_by_time_and_keeps_its_filters(watches, each_browser, tmp_path):
    browser, floors = (
        each_browser,
        [Floor(tmp_path, {"BRENT": 80, "BRENT-DEC26": 80}, name="a.csv")],
    )
    floors.append(Floor(tmp_path, {"ÖL": 80}, 330, "b.csv"))
    for k in range(24):
        for floor in floors:
            floor.trade(130, **dict.fromkeys(floor.levels, 1 + k))
    watch = watches.start(*(f.path for f in floors), "--false-alarm-period", "1e9", "--no-clock")
    browser.get(f"{watch.reaches(sum(f.n_ticks for f in floors)).url}/#/history")
    until(lambda: len(texts(browser, "#episodes tr")) == 50)
    first = texts(browser, "#episodes td:nth-child(3)")
    click(browser, "#older")
    until(lambda: len(texts(browser, "#episodes tr")) == 22)
    browser.refresh()
    until(lambda: len(texts(browser, "#episodes tr")) == 22)
    times = first + texts(browser, "#episodes td:nth-child(3)")
    assert times == sorted(times, reverse=True)
    assert all(re.fullmatch(STAMP, each) for each in times)

    search = browser.find_element("id", "history-search")
    search.send_keys("öl")
    shows(browser, "#episodes a", *["ÖL"] * 24)
    search.send_keys(Keys.BACKSPACE * 2, "BRENT")
    click(browser, "#exact")
    for name in "from", "to":
        script = "arguments[0].value = '2024-03-06'; arguments[0].dispatchEvent(new Event('input'))"
        browser.execute_script(script, browser.find_element("id", name))
    shows(browser, "#episodes td:nth-child(3)", *["2024-03-06"] * 11)
    click(browser, "#episodes a")
    browser.back()
    until(lambda: texts(browser, "#episodes a") == ["BRENT"] * 11)
    address = browser.find_element("id", "export").get_attribute("href")
    assert len(watch.fetch(address.removeprefix(watch.url))[2].splitlines()) == 12


def test_the_export_gives_a_silence_no_size(watches, tmp_path):
    floor = Floor(tmp_path, {"gold": 100, "tin": 50})
    tin = floor.levels.pop("tin")
    floor.trade(90)
    floor.levels["tin"] = tin
    floor.trade()
    watch = floor.watch(watches, monitor={"silent_after": "30m"})
    (row,) = csv.DictReader(io.StringIO(watch.fetch("/api/episodes.csv")[2]))
    names = "kind", "direction", "change", "change_percent", "outcome"
    assert [row[name] for name in names] == ["silence", "", "", "", "back"]


def test_health_tells_of_errors_losses_and_recoveries(watches, each_browser, server, tmp_path):
    browser, floor = each_browser, Floor(tmp_path, {"gold": 100})
    hook = {"kind": "webhook", "url": f"{server.url}/hook", "secret": "s"}
    targets = {"a": hook, "b": hook | {"max_age": "1h"}, "c": hook | {"cooldown": "1d"}}
    server.answer = lambda call: 503
    watch = floor.watch(watches, notify={"gather": 0.001, "targets": targets})
    floor.trade(gold=5)
    browser.get(f"{watch.url}/#/health")
    shows(browser, "#targets .bad", "status 503", "status 503")
    shows(browser, "#targets .card:first-child", " UTC. Next try in ")
    server.answer = lambda call: 400 if b'"opened"' in call.body else 200
    floor.trade(gold=1)
    shows(
        browser,
        "#targets .good",
        "refused (status 400)",
        "expired unsent",
        "dropped by its cooldown",
    )
    assert texts(browser, "#targets .error") == []

    append(floor.path, "rubbish,gold,more\n" * 3)
    shows(browser, "#sources .bad", "it gives nothing that can be read")
    floor.trade()
    shows(browser, "#pulse.good", "Live")

    watch.stop()
    shows(browser, "#lost", "no connection to streamstep since 20")
    assert browser.title.startswith("⚠ No connection")
    grey = "return getComputedStyle(document.getElementById('health')).filter"
    assert browser.execute_script(grey) == "grayscale(1)"


def test_a_pipe_that_gives_only_rubbish_is_down(watches):
    watch = watches.start("-", stdin=subprocess.PIPE)
    for lines, state in (
        ("time,price\n2024-01-02,5\n2024-01-03,6\n", "up"),
        ("what,ever\n" * 3, "down"),
        ("2024-01-04,7\n", "up"),
    ):
        watch.stdin.write(lines.encode())
        watch.stdin.flush()
        watch.until(lambda state=state: watch.ticks() and watch.source()["state"] == state, 10)
