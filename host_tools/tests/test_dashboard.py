"""`pumppanel dashboard` as a child process, worked through headless Chromium."""

import http.client
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from pumppanel.cli import main
from pumppanel.rigs.ptyboard import serve_in_background
from pumppanel.rigs.targets import connect

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
expect.set_options(timeout=60_000)


@contextmanager
def dashboard(*options):
    command = [sys.executable, "-m", "pumppanel", "dashboard", "--port", "0", "--no-browser"]
    with subprocess.Popen(
        [*command, *options], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            child.url = child.stdout.readline().strip()
            assert child.url.startswith("http://127.0.0.1:"), child.stderr.read()
            yield child
        finally:
            child.send_signal(signal.SIGCONT)
            child.terminate()
        # On a busy machine NiceGUI may remark that its shutdown was slow.
        assert "Traceback" not in child.communicate()[1]
        assert child.returncode == 0


@pytest.fixture
def page():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(60_000)
        errors, hosts = [], set()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        yield page
        browser.close()
    assert not errors
    assert hosts - {None} == {"127.0.0.1"}  # it works offline


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def pick(page, label, option):
    page.get_by_label(label, exact=True).click()
    page.get_by_role("option", name=option, exact=True).click()


def slide_to_zero(page, label):
    page.locator(".slider", has_text=label).get_by_role("slider").click(position={"x": 0, "y": 8})


def test_training_on_the_virtual_rig(page):
    with dashboard() as server:
        page.goto(server.url)
        display = page.locator("#display")
        expect(display).to_contain_text(re.compile(r"DOSING +30ppm P1"))
        expect(page.locator("#flow .value")).to_have_text(re.compile(r"^[1-9][\d,]{2,}$"))
        expect(page.locator("#lay")).to_contain_text("floor5")
        expect(page.locator("#trends")).to_contain_text("Nozzle")
        expect(page.locator("#lines")).to_contain_text(re.compile(r"4: floor5\s*\d+"))
        expect(page.get_by_role("switch", name="display-hung")).to_have_count(1)
        expect(page.get_by_role("switch", name="fram-hung")).to_have_count(0)

        page.get_by_role("switch", name="discharge-open").click()
        expect(page.locator("#alarms")).to_contain_text("Use the master gauge")
        expect(page.locator("#discharge .value")).to_have_text("-")
        expect(page.locator("#advice")).to_contain_text("USE GAUGE")
        click(page, "ACK")
        expect(page.locator("#lamp")).to_have_attribute("data-pattern", "steady")
        page.get_by_role("switch", name="discharge-open").click()

        slide_to_zero(page, "Valve left")
        click(page, "CONC")
        expect(display).to_contain_text("40ppm P1")
        slide_to_zero(page, "Gate supply")
        expect(page.locator("#dosing_state")).to_have_text("waiting")

        click(page, "PRESET")
        expect(page.locator("#lay")).to_contain_text("section 1")
        expect(page.locator("#lay")).not_to_contain_text("floor5")
        expect(page.locator("#unsaved")).to_be_visible()

        server.send_signal(signal.SIGSTOP)
        expect(display).to_be_hidden()
        server.send_signal(signal.SIGCONT)
        expect(display).to_be_visible()


def test_a_serial_board_with_settings_and_a_lost_link(page, tmp_path):
    port, link, status = tmp_path / "port", page.locator("#link"), page.locator("#settings-status")
    with ExitStack() as board:
        port.symlink_to(board.enter_context(serve_in_background("--no-jumper")))
        with dashboard("--on", str(port)) as server:
            page.goto(server.url)
            expect(page.locator("#display")).to_contain_text("OFF")
            expect(page.locator(".rig")).to_have_count(0)
            expect(page.locator("#simulated")).to_be_visible()
            click(page, "DOSE")
            expect(page.locator("#dosing_state")).to_have_text("running")

            port.unlink()  # first, since another test may be given the terminal that it names
            board.close()
            expect(link).to_contain_text("LINK LOST")
            expect(page.locator("#lost")).to_contain_text("The connection has gone")
            expect(page.locator(".gauge .value")).to_have_text(["-"] * 5)
            expect(page.locator("#display")).to_have_text("NO LINK")
            expect(page.get_by_role("button", name="DOSE")).to_be_disabled()
            path = board.enter_context(serve_in_background("--no-jumper"))
            port.symlink_to(path)
            expect(page.locator("#dosing_state")).to_have_text("off")

            page.get_by_role("tab", name="Settings").click()
            page.get_by_label("max_pressure").fill("15,5 bar")
            page.get_by_label("prime_time").fill("600")
            click(page, "Apply")
            expect(status).to_contain_text("prime_time: 600 is outside 1 to 60 s")
            page.get_by_label("prime_time").fill("6")
            pick(page, "Group", "Sensors")
            page.get_by_label("suction_zero").fill("4")
            click(page, "Apply")
            expect(page.locator(".q-notification")).to_contain_text("needs the service jumper")
            page.get_by_label("suction_zero").fill("0")
            click(page, "Apply")
            expect(status).to_have_text("Applied: max_pressure, prime_time")

            pick(page, "Group", "Operation")
            pick(page, "units", "us")
            click(page, "Apply")
            expect(page.get_by_label("max_pressure")).to_have_value("224.8")
            page.get_by_role("tab", name="Presets").click()
            click(page, "Add hose at the pump")
            page.get_by_label("Length").fill("40000")
            expect(page.locator(".chosen")).to_contain_text("40000 is outside 0 to 32808.4 ft")
            page.get_by_label("Length").fill("200")
            expect(page.locator("#results")).to_contain_text("169.8 psi")
            pick(page, "Hose", "US-2.5")
            expect(page.locator("#picture .pump")).to_contain_text("109.0 psi")
            page.get_by_label("Name").fill("<b>Rear</b>")
            click(page, "Save")
            expect(page.locator("#preset-status")).to_have_text("Preset 1 is on the board.")
            expect(page.locator(".presets")).to_contain_text("1: <b>Rear</b>")
        with connect(path) as device:
            expected = {"max_pressure": 1550, "prime_time": 6, "suction_zero": 0}
            expected |= {"preset1_name": "<b>Rear</b>", "preset1_section1_length": 60.96}
            assert device.read(*expected) == expected


def test_only_its_own_host_and_origin_are_served():
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
    }
    with dashboard("--lay", "preconnect") as server:
        port = urlsplit(server.url).port

        def get(path, headers):
            connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
            connection.request("GET", path, headers=headers)
            response = connection.getresponse()
            connection.close()
            return response

        sockets = "/_nicegui_ws/socket.io/?EIO=4&transport="
        for path, headers, served in (
            ("/", {}, 200),
            (sockets + "polling", {}, 200),
            (sockets + "websocket", upgrade, 101),
        ):
            for own in ({"Origin": server.url}, {"Host": f"localhost:{port}"}):
                assert get(path, headers | own).status == served
            for foreign in (
                {"Origin": "http://other.invalid"},
                {"Origin": "null"},
                {"Origin": f"http://127.0.0.1:{port + 1}"},
                {"Host": f"other.invalid:{port}"},
                {"Host": f"other.invalid:{port}", "Origin": f"http://other.invalid:{port}"},
            ):
                assert get(path, headers | foreign).status == 403
        assert get("/", {}).headers["Content-Security-Policy"] == "frame-ancestors 'none'"


def test_bad_options_get_one_line(tmp_path, capsys):
    missing = str(tmp_path / "missing")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, cause in (
            (["--port", str(taken.getsockname()[1])], "in use"),
            (["--port", "0", "--on", missing], "no such port"),
            (["--on", missing, "--lay", "manifold"], "--lay is for the virtual rig"),
            (["--lay", missing], "missing"),
            (["--play", missing], "missing"),
            (["--on", missing, "--play", "demo"], "runs on a simulated board"),
        ):
            assert main(["dashboard", "--no-browser", *options]) == 2
            out, error = capsys.readouterr()
            assert (out, error.count("\n")) == ("", 1)
            assert cause in error
