"""Run folders and their pages, read from the file or in Chromium."""

import base64
import json
import re
import shutil
import urllib.error
import urllib.request
import zlib
from contextlib import contextmanager

from msrlab.runs.folder import RunFolder, claim_folder
from msrlab.runs.recorder import Recorder, prepare_folder
from msrlab.scenario.loading import load_world
from msrlab.simulation.simulator import simulate_world

UNSAFE = {
    "rounds": 12,
    "topology": {"kind": "complete", "nodes": 5},
    "initial": {"kind": "values", "values": [1, 2, 3, 4, 5]},
    "protocol": {"name": "msr", "f": 1},
    "attack": {"model": "m3", "move": {"kind": "script", "hosts": [[0], [0], [0], [3]]}},
}
"""Nothing goes wrong until the attacker first moves, in round 3."""

_LOOPBACK_ONLY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def reported(document):
    """Simulate a scenario, and give its folder with a report in it."""
    return RunFolder.existing(simulate_world(load_world(document)).run_dir)


@contextmanager
def recording(document):
    """A run that has just begun: (folder, world, recorder)."""
    world, folder = load_world(document), RunFolder(claim_folder(None))
    prepare_folder(folder, world)
    with Recorder(folder, world) as recorder:
        yield folder, world, recorder


def data_of(html):
    """(setting, state, frames), as the page's scripts get them."""
    packed = re.search(r'<script id="data"[^>]*>([^<]*)<', html)[1]
    data = json.loads(zlib.decompress(base64.b64decode(packed)))
    return data["setting"], data["news"]["state"], data["news"]["frames"]


def fetch(url, path="/", body=None, headers=None):
    """(status, text) of a request to a live page's server, with the token in `url`."""
    target = url.replace("/?", f"{path}{'&' if '?' in path else '?'}", 1)
    data = json.dumps(body).encode() if isinstance(body, dict) else body
    try:
        answer = _LOOPBACK_ONLY.open(
            urllib.request.Request(target, data, headers or {}), timeout=60
        )
    except urllib.error.HTTPError as refusal:
        answer = refusal
    with answer:
        return answer.status, answer.read().decode()


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))))
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path) as browser,
    ):
        yield browser


@contextmanager
def visiting(browser, url, **options):
    """An open page, which must log no error and ask for nothing outside its own place."""
    home = url if url.startswith("file:") else url.partition("?")[0]
    problems = []

    def note_request(request):
        if not request.url.startswith((home, "data:")):
            problems.append(request.url)

    with browser.new_context(**options) as context:
        page = context.new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("request", note_request)
        page.goto(url)
        page.locator("#inspector h2").wait_for()
        yield page
    assert not problems, problems
