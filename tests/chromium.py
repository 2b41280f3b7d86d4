"""Headless Chromium, from the programs already on PATH."""

import base64
import os
import shutil
from contextlib import contextmanager
from unittest import mock

import pytest

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
)


@contextmanager
def chromium(profile):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on PATH (Debian: chromium, chromium-driver)")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * as_root):
        options.add_argument(flag)
    # Given a driver, Selenium never starts its manager, which downloads drivers and sends statistics.
    quiet = {"SE_OFFLINE": "true", "SE_AVOID_STATS": "true", "no_proxy": "localhost,127.0.0.1"}
    with (
        mock.patch.dict(os.environ, quiet),
        webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser,
    ):
        yield browser


def resize(browser, width, height, *, phone=False):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 2 if phone else 1, "mobile": phone}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": phone})


def wait_until(browser, condition):
    from selenium.webdriver.support.wait import WebDriverWait

    return WebDriverWait(browser, 60, 0.05).until(lambda _: condition())


def wait_for(browser, expression):
    return wait_until(browser, lambda: browser.execute_script(f"return {expression}"))


def open_report(browser, path):
    browser.get(path.as_uri())
    wait_for(browser, "document.querySelector('canvas[data-drawn]')")


def printed(browser, inches=(8.5, 11)):
    """The page as a PDF, by default on Letter, which is shorter than A4."""
    paper = {"paperWidth": inches[0], "paperHeight": inches[1]}
    return base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", paper)["data"])
