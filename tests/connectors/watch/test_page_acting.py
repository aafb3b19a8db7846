"""Working from the page, in Chromium and in Firefox."""

import pytest
from selenium.webdriver import ActionChains, Keys

from support.pages import accessibility_faults, click, shows, texts, view_of
from support.running import until
from support.trading import Floor

NOTE = "<img src=x> on it"


@pytest.fixture
def floor(tmp_path):
    return Floor(tmp_path, {"gold": 100, "tin": 50, "zinc": 20})


def test_acknowledging_muting_and_a_limit_from_the_chart(watches, each_browser, floor):
    browser, watch = each_browser, floor.watch(watches)
    floor.trade(gold=2)
    browser.get(watch.url)
    click(browser, "[aria-label='Acknowledge gold']")
    assert accessibility_faults(browser) == []
    browser.find_element("id", "note").send_keys(NOTE, Keys.ENTER)
    shows(browser, "#open .seen", f"UTC: {NOTE}")
    click(browser, "[aria-label='Mute gold']")
    click(browser, "#dialog-confirm")
    shows(browser, "#mutes li", "gold is muted until 20")
    floor.trade(gold=9)
    shows(browser, "#open .muted", "not sent: muted")
    assert accessibility_faults(browser) == []
    click(browser, "#mutes button")
    shows(browser, "#mutes li")

    click(browser, "#symbols a")
    chart = browser.find_element("css selector", "#chart [role=img]")
    view = view_of(chart)
    ActionChains(browser).move_to_element(chart).click().perform()
    level = float(browser.find_element("id", "level").get_attribute("value"))
    assert level == pytest.approx((view["bottom"] + view["top"]) / 2, abs=1)
    click(browser, "#limit-form button")
    shows(browser, "#limits li", f"Below {level:g}")
    legend = "return [...document.querySelectorAll('#chart .legendtext')].map(e => e.textContent)"
    until(lambda: "limit" in browser.execute_script(legend), 15)
    assert accessibility_faults(browser) == []
    click(browser, "#limits button")
    until(lambda: "limit" not in browser.execute_script(legend))

    click(browser, "nav [data-view=history]")
    shows(browser, "#episodes .remark", "not sent: muted", NOTE)
    assert accessibility_faults(browser) == []
    click(browser, "nav [data-view=health]")
    shows(browser, "#actions li", "removed", "was set", "no longer muted", "muted until", NOTE)
    assert all(each.endswith(" UTC") for each in texts(browser, "#actions li"))
    assert accessibility_faults(browser) == []
    assert browser.find_elements("css selector", "main img") == []


def test_a_read_only_page_has_no_buttons_and_a_spoilt_config_is_shown(watches, each_browser, floor):
    browser, watch = each_browser, floor.watch(watches, allow_changes=False)
    floor.trade(gold=2)
    browser.get(watch.url)
    shows(browser, "#open .name", "gold")
    assert texts(browser, "#open button") == []
    watches.write_config().write_text("[detector]\nwindow = 1")
    shows(browser, "#spoilt", "detector: window must be from 32")
    assert browser.title.startswith("⚠ The config is spoilt")


def test_another_site_can_change_nothing(watches, each_browser, server, floor):
    watch = floor.watch(watches)
    server.answer = lambda call: (200, b"<!doctype html><title>Elsewhere</title>")
    each_browser.get(server.url)
    script = """
        const [url, done] = arguments, body = JSON.stringify({ name: "gold", duration: 60 });
        const ways = [{ mode: "no-cors" }, { headers: { "Content-Type": "application/json" } }];
        Promise.allSettled(ways.map((way) => fetch(url, { method: "POST", body, ...way
        }))).then(done);
    """
    each_browser.execute_async_script(script, f"{watch.url}/api/mutes")
    assert watch.api("mutes") == []
    each_browser.get(watch.url)
    each_browser.execute_async_script(script, f"{watch.url}/api/mutes")
    assert len(watch.api("mutes")) == 1, "from the page itself, the same request is taken"


def test_the_browser_notifies_and_sounds_once_asked_but_not_of_what_is_muted(
    watches, browser, floor
):
    watch = floor.watch(watches)
    floor.trade(zinc=2)
    allowed = {"origin": watch.url, "permissions": ["notifications"]}
    browser.execute_cdp_cmd("Browser.grantPermissions", allowed)
    browser.get(watch.url)
    shows(browser, "#open .name", "zinc")
    browser.execute_script("""
        window.heard = [];
        for (const name of ["Notification", "OscillatorNode"]) {
            const construct = (kind, given) => (heard.push(given[1].body ?? "beep"), new
            kind(...given)); window[name] = new Proxy(window[name], { construct, get: (kind, key) =>
            kind[key] });
        }
    """)
    click(browser, "#notify")
    click(browser, "#sound")
    until(
        lambda: browser.execute_script(
            "return performance.getEntries().some(e => /news/.test(e.name))"
        )
    )
    assert watch.post("mutes", name="tin", duration=60)[0] == 200
    floor.trade(gold=2, tin=2)
    until(lambda: len(browser.execute_script("return heard")) > 2)
    *beeps, words = browser.execute_script("return heard")
    assert (beeps, words.startswith("gold jumped 2.0%")) == (["beep"] * 2, True)
    browser.refresh()
    shows(browser, "[aria-pressed=true]", "Notify", "Sound")


def test_a_groups_mute_shows_on_its_members_and_a_limits_card_follows_the_price(
    watches, browser, floor
):
    rules = {"groups": {"base": {"members": ["tin", "zinc"]}}}
    watch = floor.watch(watches, limits={"cap": {"symbols": ["gold"], "above": 101}}, **rules)
    watch.post("mutes", name="base", duration=600)
    floor.trade(gold=2)
    floor.trade(gold=8)
    browser.get(watch.url)
    price = floor.levels["gold"]
    shows(browser, "#open .limit", f"Now {price:.3f}")
    assert texts(browser, "#open .limit .change")[0].endswith(f"+{price / 101 - 1:.1%}")
    assert texts(browser, "#symbols td:first-child") == ["gold", "tin muted", "zinc muted"]
    browser.get(f"{watch.url}/#/symbol?name=tin")
    until(lambda: "Its group base is muted until" in browser.find_element("id", "symbol").text)
