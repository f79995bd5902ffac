"""The page in a real browser."""

import contextlib
import csv
import http.server
import re
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from playwright.sync_api import expect

import seaflag
from tests.review.helpers import CONFIG, flags_of, marks, open_review

PATIENCE = 60_000


@pytest.fixture(autouse=True)
def patient():
    expect.set_options(timeout=PATIENCE)


@contextlib.contextmanager
def served(store):
    """The command in a process of its own. Yields the address that it prints."""
    arguments = ["review", "--store", store, "--no-browser", "--reviewer", "tester"]
    with subprocess.Popen([sys.executable, "-m", "seaflag", *arguments], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http://\S+", process.stdout.readline())[0]
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()


def shows(page, case):
    expect(page.locator("body:not(.loading) #title")).to_have_text(f"{case.variable.capitalize()} of {case.profile_id}")


def press(page, *keys, decisions=None):
    for key in keys:
        page.keyboard.press(key)
    if decisions is not None:
        expect(page.locator("#counts")).to_contain_text(f", {decisions} decision")


def test_label_undo_recalibrate_and_restart_by_keyboard(tab, store, review, reviewable):
    page, (first, second, third) = tab.page, review.queue(3).itertuples()
    with served(store) as url:
        page.goto(url)
        shows(page, first)
        expect(page.locator("#question")).to_contain_text(f"(level {first.level})")
        for drawn in ("#profile .own", "#zoom .disputed", "#zoom .neighbour", "#ts .isopycnal", "#map .cursor"):
            assert page.locator(drawn).count()

        press(page, "Home", "ArrowDown", "Shift+ArrowDown", "Shift+ArrowDown", "c")
        page.keyboard.type("good, bad, undo")
        press(page, "Enter", "d", decisions=1)
        press(page, "b", decisions=2)
        expected = [
            (first.profile_id, first.variable, 1, 3, "doubtful"),
            (first.profile_id, first.variable, first.level, first.level, "bad"),
        ]
        assert marks(review) == expected

        if len(first.levels) > 1:
            press(page, "ArrowRight")
        shows(page, second)
        press(page, "Shift+G", decisions=3)
        shows(page, third)
        assert marks(review)[-1] == (second.profile_id, second.variable, 0, reviewable.last[second.profile_id], "good")
        press(page, "u", decisions=2)
        shows(page, second)
        assert marks(review) == expected
        press(page, "Shift+B", decisions=3)
        shows(page, third)

        press(page, "r")
        expect(page.locator("#layer")).to_have_text("Layer anomaly/2")
        expect(page.locator("#rounds")).to_contain_text("1 (3)")
        shows(page, third)
        page.goto("about:blank")
    assert (flags_of(store, second.profile_id, second.variable) == 4).all()

    with served(store) as restarted:
        assert restarted != url
        page.goto(restarted)
        expect(page.locator("#counts")).to_contain_text(", 3 decisions")
        expect(page.locator("#rounds")).to_contain_text("1 (3)")
        expect(page.locator("#recent tr").last).to_contain_text(re.compile("tester.*1 to 3doubtfulgood, bad, undo"))
        shows(page, next(open_review(store).queue(1).itertuples()))
        press(page, "u", decisions=2)
        shows(page, second)
    assert marks(review) == expected
    assert (tab.errors, tab.outside_requests) == ([], [])


def test_the_next_case_needs_no_request_and_an_unsaved_decision_is_reported(tab, review):
    page, (first, second) = tab.page, review.queue(2).itertuples()
    with review.serve() as server:
        page.goto(server.url)
        shows(page, first)
        page.wait_for_load_state("networkidle")
    press(page, "ArrowRight")
    shows(page, second)
    press(page, "Shift+B")
    expect(page.locator("#failure")).to_contain_text(f"Not saved: the whole profile of {second.profile_id}")
    shows(page, second)
    assert page.locator("#zoom .disputed").count() and not page.locator("#zoom .decided-bad").count()


def test_skipping_goes_on_past_the_cases_that_came_with_the_page(tab, review):
    with review.serve() as server:
        tab.page.goto(server.url)
        for case in review.queue(22).itertuples():
            shows(tab.page, case)
            press(tab.page, "ArrowRight")
        press(tab.page, "ArrowLeft")
        shows(tab.page, case)


def test_dragging_selects_a_range_with_depth_running_down(tab, review, store):
    page, (case,) = tab.page, review.queue(1).itertuples()
    with review.serve() as server:
        page.goto(server.url)
        shows(page, case)
        box = page.locator("#profile .frame").bounding_box()
        page.mouse.move(box["x"] + 50, box["y"] + box["height"] / 2)
        page.mouse.down()
        page.mouse.move(box["x"] + 50, box["y"] + box["height"])
        page.mouse.up()
        page.get_by_role("button", name="Bad").click()
        press(page, decisions=1)
    pressure = seaflag.open(store).dataset(ids=case.profile_id)["pressure"].values
    ((*_, first, last, verdict),) = marks(review)
    assert (last, verdict) == (len(pressure) - 1, "bad")
    assert abs(first - np.abs(pressure - pressure[[0, -1]].mean()).argmin()) <= 1


def test_it_says_when_the_error_has_levelled_off_and_keeps_the_best_round(tab, review, reviewable):
    for name in reviewable.ids[:2]:
        review.decide(name, "temperature", "bad")
        review.recalibrate()
    with review.serve() as server:
        tab.page.goto(server.url)
        expect(tab.page.locator("#advice")).to_contain_text(re.compile("not fallen for 2 rounds.*Round 0 is the best"))
        shows(tab.page, next(review.queue(1).itertuples()))
        press(tab.page, "k")
        expect(tab.page.locator("#advice")).to_contain_text("and is in use")
    assert review.rounds()["in_use"].tolist() == [True, False, False]


def test_markup_shows_as_text_down_to_an_empty_queue(tab, tmp_path):
    platform, comment = "<img src=x onerror=alert(1)>", "</td><script>alert(2)</script><b>bold"
    path = tmp_path / "<i>cast&amp;.csv"
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["platform", "depth", "temperature"])  # no time, position or salinity
        table.writerows([platform, 600 + 10 * n, 8 - 0.01 * n + 1.9 * (n == 20)] for n in range(40))
    review = seaflag.run(path, tmp_path / "store.zarr", "anomaly", config=CONFIG).review()
    review.reviewer = "<u>me</u>"
    page = tab.page
    with review.serve() as server:
        page.goto(server.url)
        expect(page.locator("#about")).to_contain_text(f"platform {platform}")
        expect(page.locator("#about")).to_contain_text(path.name)
        expect(page.locator("#zoom")).to_contain_text("Depth (m)")
        page.locator("#comment").fill(comment)
        press(page, "Enter", "a", "b")
        expect(page.locator("#recent")).to_contain_text(comment)
        expect(page.locator("#recent")).to_contain_text("<u>me</u>")
        expect(page.locator("#title")).to_have_text("Nothing is left to review")
    assert not page.locator("body img, body i, body u, body script, #recent b").count()
    assert (tab.errors, tab.outside_requests) == ([], [])


def test_a_local_notebook_can_frame_it(tab, review):
    class Notebook(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(server._repr_html_().encode())

    with review.serve() as server, http.server.ThreadingHTTPServer(("127.0.0.1", 0), Notebook) as notebook:
        threading.Thread(target=notebook.serve_forever, args=(0.05,), daemon=True).start()
        try:
            tab.page.goto(f"http://localhost:{notebook.server_port}/")
            frame = tab.page.frame_locator("iframe")
            frame.locator("body:not(.loading) #question b").first.click()
            tab.page.keyboard.press("g")
            expect(frame.locator("#counts")).to_contain_text(", 1 decision")
        finally:
            notebook.shutdown()
    assert tab.errors == []
