"""A real browser, and what it has drawn."""

import io
import os
import shutil

from matplotlib.image import imread
from selenium import webdriver

from support.running import require


def open_browser():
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


def colour_at(chart, share):
    """Of a pixel near the top of a chart's plot, a share of the way across."""
    image = imread(io.BytesIO(chart.find_element("css selector", ".nsewdrag").screenshot_as_png))
    return tuple(round(255 * float(part)) for part in image[4, int(share * image.shape[1]), :3])
