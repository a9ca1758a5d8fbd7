"""The page in a real browser."""

import os
import re
import shutil
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import mwave
from mwave.link.model import ModelBoard
from mwave.live.feed import LoopState, Muscle, Prompt, Signals, State, Verdict
from mwave.live.view import Scope, View, server

pytestmark = pytest.mark.slow
QUIET = "gpu quic background-networking component-update sync"
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium,
            args=["--no-first-run", *(f"--disable-{name}" for name in QUIET.split())],
            chromium_sandbox=not hasattr(os, "geteuid") or os.geteuid() != 0,
            timeout=PATIENCE_MS,
        )


@pytest.fixture
def tab(browser, monkeypatch):
    """Opens a tab at an address. Its plots cost seconds, so it has them only if asked."""
    monkeypatch.setattr(server, "_FAREWELL_S", PATIENCE_MS / 1000)
    errors = []

    def opened(url, plots=False):
        page = context.new_page()
        page.on("pageerror", errors.append)
        if not plots:
            page.route("**/plotly.js", lambda route: route.abort())
        page.goto(url)
        return page

    with closing(browser.new_context()) as context:
        context.set_default_timeout(PATIENCE_MS)
        yield opened
    assert not errors


@pytest.fixture
def loop(pytestconfig):
    return pytestconfig.rootpath / "tests/promises/stored/loop-1.json"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.edf"


@contextmanager
def served(function, *arguments, watch=None, **options):
    """Runs a session in a thread, and gives its page's address and its future result."""
    said, up, over = [], threading.Event(), threading.Event()

    def say(text):
        if "http" in text:
            said.append(text.split()[-1]), up.set()

    monitor = mwave.Monitor(view=True, say=say, stop=over.is_set, **watch or {})
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(function, *arguments, monitor=monitor, **options)
        result.add_done_callback(lambda _: up.set())
        try:
            assert up.wait(PATIENCE_MS / 1000) and (said or result.result())
            yield said[0], result
        finally:
            over.set()


@contextmanager
def command(*words):
    """`mwave` as a program of its own, with nobody at its keyboard yet, and its page's address."""
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", "mwave", *words, "--view"], **pipes) as process:
        try:
            yield process, next(line for line in process.stderr if "http" in line).split()[-1]
        finally:
            process.kill()


def badge(page, text):
    expect(page.locator("#armed")).to_have_text(text)


def test_it_draws_a_run_whose_end_every_tab_learns_and_follows_the_next(tab, loop, path):
    agreed = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as free:
        watch = {"view_port": free.getsockname()[1]}
    asking = {"confirm": lambda dose: agreed.wait(), "watch": watch}
    with served(mwave.run_loop, loop, "sim", path, **asking) as (url, made), ExitStack() as stack:
        stack.callback(agreed.set)
        page, other = tab(url, plots=True), tab(url)
        badge(page, "Not stimulating")
        expect(page.locator("#seconds")).to_have_text("not begun")
        expect(page.locator("#raw .js-line").first).to_be_attached()
        agreed.set()
        badge(page, "Stimulating"), badge(other, "Stimulating")
        expect(page.locator("#electrodes .word")).to_have_text("good")
        expect(page.locator("#effort .annotation")).to_have_text(["on", "off"])
        expect(page.locator("#effort .js-line")).to_have_count(4)
        expect(page.locator("#m-wave")).to_have_text(re.compile(r"\d{3,4} µV peak to peak"))
        for drawn in ("#emg .js-line", "#stimulus .point"):
            expect(page.locator(drawn).first).to_be_attached()
        page.click("#stop")
        assert made.result().ended == "stopped" and made.result().pulses
    badge(page, "Ended: stopped"), badge(other, "Ended: stopped")
    expect(other.locator("#error")).to_be_hidden()
    page.close()

    with served(mwave.run_loop, loop, "sim", path.with_stem("next"), watch=watch) as (_, made):
        badge(other, "Stimulating")
        expect(other.locator("#title")).to_have_text("next.edf")
        other.keyboard.press("Escape")
        assert made.result().ended == "stopped"


def test_a_session_that_hangs_is_not_shown_as_stimulating(tab, loop, path):
    hang, free = threading.Event(), threading.Event()
    model = ModelBoard(speed=1)

    def progress(seconds):
        if hang.is_set() and not free.is_set():
            model.advance(0.7)
            free.wait()

    with served(mwave.run_loop, loop, model, path, watch={"progress": progress}) as (url, made):
        try:
            page = tab(url)
            badge(page, "Stimulating")
            hang.set()
            badge(page, "Not responding")
            expect(page.locator("main")).to_have_css("opacity", "0.45")
        finally:
            free.set()
        badge(page, "Ended: fault")
        expect(page.locator("#error")).to_contain_text("heard nothing from the computer")
        assert made.result().faults == ("host",)


def test_a_calibration_that_is_killed_asks_for_no_more(tab, path):
    dose = ("--width", "100-300", "--amplitude", "100", "--seconds", "600")
    with command("record", "--port", "sim", "--calibration", *dose, "--yes", "-o", path) as started:
        page = tab(started[1])
        expect(page.locator("#order")).to_have_text("Rest")
        expect(page.locator("#countdown")).to_have_text(re.compile(r"\d+"))
    badge(page, "No connection")
    expect(page.locator("#order")).to_have_text("Relax")
    expect(page.locator("#countdown")).to_be_empty()


def test_stop_withdraws_the_question(tab, loop, path):
    with command("run", loop, "--port", "sim", "-o", path) as (process, url):
        page = tab(url)
        expect(page.locator("#notice")).to_contain_text("question in the terminal")
        page.click("#stop")
        assert process.wait(PATIENCE_MS / 1000) == 2 and "told to stop" in process.stderr.read()
    badge(page, "Ended: stopped")
    assert not path.exists()


@pytest.mark.parametrize(("trouble", "word"), [("lead_off", "off"), ("hum", "hum")])
def test_a_bad_electrode_is_shown_and_waited_for(tab, loop, path, trouble, word):
    model = ModelBoard(speed=2)
    model.inject(trouble)
    with served(mwave.run_loop, loop, model, path) as (url, made):
        page = tab(url)
        expect(page.locator("#electrodes .bad .word")).to_have_text(word)
        expect(page.locator("#notice")).to_contain_text("Mend the electrodes")
        badge(page, "Not stimulating")
        assert not model.pulses
        model.mend(trouble)
        badge(page, "Stimulating")
    assert made.result().ended == "stopped"


def test_a_fault_that_comes_while_the_question_waits_is_shown(tab, loop, path):
    model, answered = ModelBoard(speed=1), threading.Event()
    with served(mwave.run_loop, loop, model, path, confirm=lambda _: answered.wait()) as (url, _):
        try:
            page = tab(url)
            expect(page.locator("#notice")).to_contain_text("question")
            model.inject("stop")
            expect(page.locator("#error")).to_contain_text("The emergency stop was pressed")
        finally:
            answered.set()
        badge(page, "Ended: error")
    assert not model.pulses


def test_an_error_is_shown_in_words(tab, loop, path):
    fail = threading.Event()

    def progress(seconds):
        if fail.is_set():
            raise OSError(28, "No space left on device")

    with served(mwave.run_loop, loop, "sim", path, watch={"progress": progress}) as (url, made):
        page = tab(url)
        badge(page, "Stimulating")
        fail.set()
        badge(page, "Ended: error")
        expect(page.locator("#error")).to_contain_text("Error: No space left on device")
        expect(page.locator("#error")).to_have_css("background-color", "rgb(179, 38, 30)")
        assert isinstance(made.exception(), OSError)


def test_under_another_stimulator_it_says_that_stop_is_not_enough_and_a_link_opens_it(tab, path):
    with served(mwave.record, "sim", path, watch={"troubles": ["stimulator"]}) as (url, _):
        page = tab(f"data:text/html,<a href='{url}'>bench</a>")
        page.click("a")
        badge(page, "Another stimulator is on")
        expect(page.locator("#foreign")).to_contain_text("Stop cannot end")
        page.click("#stop")
        badge(page, "Ended: stopped")
        expect(page.locator("#foreign")).to_be_visible()


def test_all_eight_channels_show_their_noise_and_hum(tab, path):
    watch = {"troubles": ["hum:2", "lead_off:5"]}
    with served(mwave.record, "sim:ads1299", path, unused=[7], watch=watch) as (url, _):
        page = tab(url)
        words = ["good", "good", "hum", "good", "good", "off", "good", "unused"]
        expect(page.locator("#electrodes .word")).to_have_text(words)
        expect(page.locator("#electrodes .hum").nth(2)).to_have_text(re.compile(r"hum [67]\d µV"))
        expect(page.locator("#electrodes .noise").first).to_have_text(re.compile(r"noise 2\.\d µV"))
        badge(page, "Recording only")


def test_each_plot_says_whose_it_is_and_text_stays_text(tab, block):
    text = "<img src=x onerror=alert(1)><b>"
    muscles = (Muscle(name=text, channel=3), Muscle(name="flexor", channel=5, outputs=(1,)))
    scope = Scope(
        Signals(fs=2000, channels=8, chosen=3, muscles=muscles, ma_per_code=0.2), title=text
    )
    scope.samples(block(0, 400, 8, muscles=2))
    scope.event(5, text)
    state = State(
        at=400,
        armed=True,
        muscles=muscles,
        loops=(None, LoopState(9, "Time limit", limited=True)),
        prompt=Prompt("effort", f"Effort! {text}", 8000),
        electrodes=(Verdict("good"),) * 8,
    )
    picture = scope.picture
    scope.picture = lambda channel: (scope.state(state), picture(channel))[1]
    with closing(View(scope, threading.Event())) as view:
        page = tab(view.url)
        for place in ("#title", "#detail", "#events", "#muscles", "#electrodes", "#effort-title"):
            expect(page.locator(place)).to_contain_text(text)
        assert page.locator("img, b").count() == 0
        expect(page.locator("#prompt")).to_have_class("effort")
        expect(page.locator("#countdown")).to_have_text("4")
        expect(page.locator("#muscles")).to_contain_text("201 µs at 18 mA, 3.62 µC")
        expect(page.locator("#notice")).to_contain_text("flexor has reached its time limit")
        for channel, title in ((5, "Effort of flexor"), (6, "channel 6, which drives nothing")):
            page.locator("#electrodes button").nth(channel).click()
            expect(page.locator("#effort-title")).to_contain_text(title)
        state = State(ended="finished")
        badge(page, "Ended: finished")
