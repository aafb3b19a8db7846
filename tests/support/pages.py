"""A real browser, and what it has drawn."""

import io
import os
import shutil

from matplotlib.image import imread
from selenium import webdriver

from support.running import ROOT, require, until

AXE = ROOT / "node_modules/axe-core/axe.min.js"


def open_browser(name="chromium"):
    return _chromium() if name == "chromium" else _firefox()


def _chromium():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    require(
        not (program and driver) and "this needs a browser: apt install chromium chromium-driver"
    )
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = "headless disable-gpu disable-quic no-first-run disable-sync disable-component-update"
    flags += " disable-background-networking disable-dev-shm-usage window-size=1200,900"
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def _firefox():
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    driver = shutil.which("geckodriver")
    require(not (program and driver) and "this needs firefox-esr, and conda-forge's geckodriver")
    options = webdriver.FirefoxOptions()
    options.binary_location = program
    options.set_preference("network.dns.disabled", True)  # so that it reaches only loopback
    for flag in "--headless", "--width=1200", "--height=900":
        options.add_argument(flag)
    return webdriver.Firefox(options, webdriver.FirefoxService(driver))


def texts(browser, selector):
    """Of the elements that are showing."""
    script = "return [...document.querySelectorAll(arguments[0])]"
    return browser.execute_script(
        f"{script}.filter(each => each.checkVisibility()).map(each => each.innerText)", selector
    )


def shows(browser, selector, *words):
    """Wait until just one element has each of these words, in their order."""

    def holds():
        found = texts(browser, selector)
        return len(found) == len(words) and all(map(str.__contains__, found, words))

    until(holds, 15, lambda: texts(browser, selector))


def click(browser, selector):
    until(lambda: texts(browser, selector), 15)
    element = browser.find_element("css selector", selector)
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    element.click()


def view_of(chart):
    """The lowest and highest place and price of a chart, once it has been drawn."""
    until(lambda: chart.get_attribute("data-low"))
    return {
        name: float(chart.get_attribute(f"data-{name}"))
        for name in ("low", "high", "bottom", "top")
    }


def accessibility_faults(browser):
    """By axe-core's rules for WCAG 2, and its best practices."""
    require(not AXE.exists() and "this needs axe-core: install npm, and run make test-slow")
    found = browser.execute_async_script(f"{AXE.read_text()}; axe.run().then(arguments[0])")
    return [(each["id"], each["nodes"][0]["html"]) for each in found["violations"]]


def colour_at(chart, share):
    """Of a pixel near the top of a chart's plot, a share of the way across."""
    image = imread(io.BytesIO(chart.find_element("css selector", ".nsewdrag").screenshot_as_png))
    return tuple(round(255 * float(part)) for part in image[4, int(share * image.shape[1]), :3])
