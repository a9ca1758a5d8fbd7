"""Photographs the live page for docs/view.png: `python tools/view_screenshot.py`."""

import math
import os
import shutil
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from playwright.sync_api import sync_playwright

import mwave
from mwave.api.session import bench
from mwave.link.model import ModelBoard

PICTURE = Path(__file__).parents[1] / "docs" / "view.png"
PROTOCOL = """
rate_hz = 25
ma_per_code = 0.2
muscles.extensor = { emg = 2, output = 0, width_us = [100, 300], amplitude_ma = 20 }
muscles.flexor = { emg = 5, output = 1, width_us = [100, 300], amplitude_ma = 18 }
"""
#: Late enough to fill the plots, and during an effort of the model's first muscle.
MOMENT_S = 23.6
QUIET = "gpu quic background-networking component-update sync"


def photograph(url):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--no-first-run", *(f"--disable-{name}" for name in QUIET.split())],
            chromium_sandbox=not hasattr(os, "geteuid") or os.geteuid() != 0,
        )
        page = browser.new_page(viewport={"width": 1200, "height": 720})
        page.goto(url, timeout=0)
        page.wait_for_selector("#stimulus .point", timeout=0)
        page.wait_for_selector("#armed.armed", timeout=0)
        page.screenshot(path=PICTURE, timeout=0)


class Posing(ModelBoard):
    """Its time stands still from ``MOMENT_S`` on, while the session goes on polling it."""

    def __init__(self):
        super().__init__("ads1299")
        self.ready, self.until = threading.Event(), MOMENT_S

    def advance(self, seconds):
        if self.time < self.until:
            return super().advance(seconds)
        self.ready.set()
        time.sleep(seconds)


def main(folder):
    bench._TIMEOUT_S = 600  # A board that takes no sample is otherwise given up.
    (folder / "wrist.toml").write_text(PROTOCOL)
    mwave.record_calibration("sim", folder / "cal.edf", protocol=folder / "wrist.toml", seconds=30)
    settings = mwave.calibrate_recording(folder / "cal.edf")
    said, model, taken = [], Posing(), threading.Event()
    monitor = mwave.Monitor(view=True, say=said.append, stop=taken.is_set)
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(mwave.run_loop, settings, model, folder / "run.edf", monitor=monitor)
        run.add_done_callback(lambda _: model.ready.set())
        model.ready.wait()
        try:
            if not run.done():
                photograph(said[0].split()[-1])
        finally:
            model.until = math.inf
            taken.set()
    print(run.result())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
