"""The main journeys, in headless Chromium."""

import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect

from mcpsearch import Index
from mcpsearch.web.access import Access
from tests.library import fakes
from tests.web.collection import HOSTILE, TOTAL, id_of, running


@pytest.fixture(scope="module")
def tab(browser):
    """One for all the tests, since starting a renderer costs more than most of them."""
    tab = browser.new_page(reduced_motion="reduce")
    tab.set_default_timeout(60_000)
    yield tab
    tab.close()


@pytest.fixture
def page(tab):
    faults = []

    def note(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)  # such as a breach of the content security policy

    def crash(error):
        faults.append(error)

    tab.on("pageerror", crash)
    tab.on("console", note)
    tab.set_viewport_size({"width": 1280, "height": 800})
    yield tab
    tab.remove_listener("pageerror", crash)
    tab.remove_listener("console", note)
    assert not faults


@pytest.fixture
def visit(page, index):
    with running(index) as address:
        yield lambda query="": page.goto(f"{address}/{query}")
        page.goto("about:blank")


def names(page):
    return page.locator("td.title a")


def row(page, title):
    return page.locator("tbody tr").filter(has=page.get_by_role("link", name=title, exact=True))


def meters(page):
    return page.locator("td.meter")


def test_filters_and_the_back_button(page, visit):
    visit()
    total = page.locator("#results-count")
    expect(total).to_have_text(f"{TOTAL} tracks")
    expect(row(page, HOSTILE)).to_be_visible()
    assert page.locator("#rows img").count() == 0
    page.locator("#meter-counts").get_by_role("button", name="Triple").click()
    expect(total).to_have_text("6 tracks")
    page.locator("#histogram").hover()
    bar = page.get_by_title("150–160: 1 track").bounding_box()
    page.mouse.click(bar["x"] + 3, bar["y"] + 5)
    expect(names(page)).to_have_text(["Waltz"])
    page.reload()
    expect(names(page)).to_have_text(["Waltz"])
    page.go_back()
    expect(total).to_have_text("6 tracks")
    page.locator("#islands").get_by_role("button", name="Duple").click()
    page.get_by_role("button", name="Next").click()
    expect(names(page)).to_have_text(["Song 58", "Song 59"])


def test_searching_by_keyboard_and_downloading(page, visit):
    visit()
    expect(names(page).first).to_be_visible()
    page.keyboard.press("m")
    page.keyboard.type("waltz\n")
    expect(meters(page)).to_have_text(["3/4"] * 6)
    page.keyboard.press("Tab")
    page.keyboard.type("dvorak")
    expect(names(page)).to_have_text(["Waltz"])
    with page.expect_download() as download:
        page.locator("#m3u").click()
    assert Path(download.value.path()).read_text().count("#EXTINF") == 1
    page.keyboard.press("/")
    page.keyboard.type("zzz")
    expect(page.get_by_text("No tracks match")).to_be_visible()
    page.locator("#meter").fill("banana")
    page.keyboard.press("Enter")
    expect(page.locator("#rows [role=alert]")).to_contain_text("not a meter")


def test_drawing_and_alpha(page, visit, index):
    visit()
    seven, third = (
        page.get_by_role("slider", name=name) for name in ("7 beats in a bar", "1/3 of a beat")
    )
    seven.click(position={"x": 5, "y": 1})
    expect(meters(page).first).to_have_text("7/8")
    third.press("End")
    page.locator("#alpha").press("Home")
    best = index.search(mcp=[0, 0, 1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0], alpha=0, k=1)[0]
    assert best.meter in ("6/8", "9/8")
    expect(page.locator("tbody tr").first).to_have_attribute("data-track", str(best.id))
    expect(page).to_have_url(re.compile(r"mcp=0,0,1,0,0,0,0,0,1,0,0,0,0&alpha=0$"))


def test_the_map_finds_a_track_and_a_dot_finds_its_like(page, visit, index):
    visit()
    row(page, "Goat").get_by_role("link", name="Find on the map").click()
    expect(page.locator("#map-pin")).to_have_text("Goat")
    place = page.request.get(urljoin(page.url, f"api/v1/tracks/{id_of(index, 'Goat')}/map")).json()
    box = page.locator("#map canvas").bounding_box()
    scale = min((box["width"] - 14) / 2, box["height"] - 14)
    page.mouse.click(
        box["x"] + box["width"] / 2 + scale * place["x"][0],
        box["y"] + box["height"] / 2 + scale * place["y"][0],
    )
    expect(page.locator("#results-title")).to_contain_text("Like Goat")
    expect(meters(page).first).to_have_text("7/8")
    row(page, "Song 03").get_by_role("link", name="More like this").click()
    expect(meters(page).first).to_have_text("3/4")
    page.get_by_role("button", name="Cluster").click()
    page.get_by_role("button", name="Group them by profile").click()
    page.locator("#clusters .tag").first.click()
    expect(page.locator("#chips")).to_contain_text("Cluster 1")


def test_dropping_a_file(page, visit):
    def drop(content):
        transfer = page.evaluate_handle(
            "text => { const t = new DataTransfer(); t.items.add(new File([text], 'a.mp3'));"
            " return t }",
            content,
        )
        page.dispatch_event("body", "drop", {"dataTransfer": transfer})

    visit()
    expect(names(page).first).to_be_visible()
    drop("a letter")
    expect(page.locator("#toast")).to_have_text("a.mp3: Not music.")
    drop('{"meter": "5/4"}')
    expect(page.locator("#results-title")).to_contain_text("Like a.mp3")
    page.reload()
    expect(meters(page).first).to_have_text("5/4")


def test_correcting_in_place(page, visit, index):
    visit("?text=waltz")
    row(page, "Waltz").get_by_title("Correct the meter").click()
    page.get_by_label("Another signature").fill("nonsense")
    page.keyboard.press("Enter")
    expect(page.locator("#correction .problem")).to_contain_text("not a time signature")
    page.get_by_role("dialog").get_by_role("button", name="6/8").click()
    expect(meters(page)).to_have_text(["6/8"])
    expect(row(page, "Waltz").get_by_title("Correct the meter")).to_be_focused()
    assert index.track(id_of(index, "Waltz")).corrected_meter == "6/8"
    page.get_by_role("button", name="Undo").click()
    expect(meters(page)).to_have_text(["3/4"])


def test_playing_converting_seeking_and_the_click(page, visit):
    audio, elapsed = page.locator("audio"), page.locator("#elapsed")
    visit()
    row(page, HOSTILE).get_by_role("button", name="Play").click()
    expect(page.locator("#toast")).to_contain_text("The file is gone")
    for title, source in (("Waltz", "audio$"), ("Misnamed", "convert=true"), ("Goat", "audio$")):
        row(page, title).get_by_role("button", name="Play").click()
        expect(page.locator("#play")).to_have_attribute("data-icon", "pause")
        expect(audio).to_have_attribute("src", re.compile(source))
    page.keyboard.press("k")
    page.locator("#seek").fill("20")
    page.locator("#click").click()
    expect(audio).to_have_attribute("src", re.compile("click=true"))
    expect(audio).to_have_js_property("currentTime", 20)
    expect(elapsed).to_have_text("0:20")
    page.locator("#play").click()
    expect(elapsed).not_to_have_text("0:20")


def test_a_tracks_page_on_a_phone_in_the_dark(page, visit):
    def fits():
        return page.evaluate("document.documentElement.scrollWidth") <= 360

    page.set_viewport_size({"width": 360, "height": 740})
    visit()
    page.locator("#theme").click()
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    page.get_by_role("button", name="Draw", exact=True).click()
    expect(page.locator("#bars")).to_be_visible()
    assert fits()
    page.get_by_role("link", name="Goat", exact=True).click()
    expect(page.locator(".sections b")).to_have_text(["7/8", "4/4", "7/8"])
    expect(page.get_by_text("IMA metric weight")).to_be_visible()
    expect(page.get_by_role("img", name="NSW profile in 7/8").locator("i")).to_have_count(42)
    assert fits()
    page.keyboard.press("Escape")
    expect(page.get_by_role("link", name="Goat", exact=True)).to_be_focused()
    visit("?track=9999")
    expect(page.locator("#track [role=alert]")).to_contain_text("no track 9999")


def test_following_another_process_from_an_empty_start_behind_a_token(page, tmp_path):
    script = (
        "import sys; from mcpsearch import Index; from tests.library import fakes\n"
        "Index._analyzer = fakes.ANALYZER\n"
        "for line in sys.stdin: Index(sys.argv[1]).add(line.strip(), jobs=1)"
    )
    index, root = Index(tmp_path / "new"), Path(__file__).parents[2]
    command = [sys.executable, "-c", script, index.folder]
    with (
        running(index, Access(token="secret")) as address,
        subprocess.Popen(command, stdin=subprocess.PIPE, text=True, cwd=root) as indexer,
    ):
        page.goto(f"{address}/?token=secret")
        expect(page.get_by_text("No tracks yet")).to_be_visible()
        for added in (["a"], ["a", "b"]):
            print(fakes.song(tmp_path / f"{added[-1]}.mp3"), file=indexer.stdin, flush=True)
            expect(names(page)).to_have_text(added)
    expect(page.locator("#offline")).to_contain_text("does not answer")
    page.goto("about:blank")
