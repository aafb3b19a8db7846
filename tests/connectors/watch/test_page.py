"""The page, in a real browser."""

import pytest
from selenium.webdriver import ActionChains, Keys

from support.market import market
from support.pages import colour_at, texts
from support.running import until
from support.watching import append, as_csv

MARKUP = "<img src=x onerror=alert(1)>"


def press(browser, *keys):
    ActionChains(browser).send_keys(*keys).perform()


def test_from_an_open_episode_to_its_chart_and_its_reason_by_keyboard(watches, browser, tmp_path):
    ticks = [
        tick | {"symbol": tick["symbol"].replace("S1", MARKUP)} for tick in market(2, 460, 400)
    ]
    (file := tmp_path / "p.csv").write_text(as_csv(ticks[:100]))
    watch = watches.start(file, tmp_path / "missing.csv", "--false-alarm-period", "1e6").reaches(
        100
    )
    browser.get(watch.url)
    until(lambda: texts(browser, "#symbols .badge") == ["warming up"] * 2)
    assert texts(browser, "#pulse") == ["A source is down"]

    press(browser, "/", "img")
    until(lambda: texts(browser, "#symbols a") == [MARKUP])
    press(browser, Keys.TAB * 4)
    append(file, as_csv(ticks[100:], header=False))
    until(lambda: texts(browser, "#symbols .badge") == ["moving"])
    assert sorted(texts(browser, "#open .name")) == [MARKUP, "S0"]
    assert (
        len(browser.find_element("css selector", ".spark polyline").get_attribute("points").split())
        > 30
    )

    press(browser, Keys.ENTER)  # the link has kept the focus through the updates
    until(lambda: texts(browser, "#story li"))
    (story,) = texts(browser, "#story li")
    assert f"{MARKUP} jumped 2.0%" in story
    assert "at once, and was still there after 3 ticks" in story
    chart = browser.find_element("css selector", "#chart [role=img]")

    def width():
        return float(chart.get_attribute("data-high")) - float(chart.get_attribute("data-low"))

    red, green, _ = colour_at(chart, 0.95)
    assert (green > red + 10, colour_at(chart, 0.5)) == (True, (255, 255, 255))
    assert width() == 229_500, "the second tick of each second is drawn half a second on"
    press(browser, Keys.TAB * 3, Keys.ENTER)
    until(lambda: width() == 229_500 / 2)
    ActionChains(browser).move_to_element(chart).click_and_hold().move_by_offset(
        100, 0
    ).release().perform()
    until(lambda: width() == pytest.approx(11_450, rel=0.15))

    browser.find_element("link text", "History").click()
    until(lambda: len(texts(browser, "#episodes tr")) == 2)
    assert (
        browser.find_element("id", "export")
        .get_attribute("href")
        .startswith(f"{watch.url}/api/episodes.csv")
    )
    browser.find_element("link text", "Health").click()
    until(lambda: texts(browser, "#sources .error") == ["No such file or directory"])

    assert browser.find_elements("css selector", "main img") == []
    assert browser.get_log("browser") == []
    fetched = browser.execute_script(
        "return performance.getEntriesByType('resource').map(each => each.name)"
    )
    assert all(name.startswith(f"{watch.url}/") for name in fetched)
    watch.stop()
    until(lambda: texts(browser, "#pulse") == ["No connection"])


def test_ten_thousand_symbols_on_a_dark_phone(watches, browser, tmp_path):
    rows = (f"{1_700_000_000 + t},SYM{k:05},{100 + k}.5\n" for t in range(2) for k in range(10_000))
    (tmp_path / "p.csv").write_text("time,symbol,price\n" + "".join(rows))
    watch = watches.start(tmp_path / "p.csv").reaches(20_000)
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    dark = [{"name": "prefers-color-scheme", "value": "dark"}]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": dark})
    browser.get(watch.url)
    until(lambda: len(texts(browser, "#symbols tr")) == 50)
    browser.find_element("id", "symbols-on").click()
    until(lambda: texts(browser, "#symbols a")[0] == "SYM00050")
    browser.find_element("id", "search").send_keys("m0999")
    until(lambda: texts(browser, "#symbol-count") == ["10 of 10,000"])
    assert (
        browser.execute_script("return getComputedStyle(document.body).backgroundColor")
        == "rgb(16, 21, 27)"
    )
    for view, shown in (
        ("", "#symbols tr"),
        ("symbol?name=SYM09999", "#chart svg"),
        ("health", "#sources .card"),
    ):
        browser.get(f"{watch.url}/#/{view}")
        until(lambda shown=shown: texts(browser, shown))
        assert browser.execute_script("return document.documentElement.scrollWidth") == 360


def test_the_demo_opens_an_episode_within_its_first_ticks(watches):
    watch = watches.start("demo")
    (first, *_) = watch.until(lambda: watch.api("episodes?open&symbol=simulated+gold"))
    assert first["kind"] == "jump"
    opening = next(alert for alert in watch.alerts() if alert["id"] == first["id"])
    assert (opening["detected_index"] - 1500) * 0.2 < 3  # seconds
    assert watch.ticks()["brent"] > 6000
