"""Playing, in headless Chromium."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.web.collection import HOSTILE, add_album, id_of
from tests.web.locators import button, names, row


def playing(page):
    return page.locator("#playing a")


def expect_sound(page):
    expect(page.locator("#play")).to_have_attribute("data-icon", "pause")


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


def test_the_player_goes_on_through_the_results_and_their_pages(page, visit, index):
    visit("?sort=-title&text=dvorak")
    expect(names(page)).to_have_text(["Waltz", "Old", "Goat"])
    page.keyboard.press("k")
    expect_sound(page)
    page.locator("#seek").press("End")
    expect(playing(page)).to_have_text("Old")
    page.locator("#text").fill("song")  # another search leaves the queue as it is
    expect(names(page).first).to_have_text("Song 59")
    button(page, "Next track").click()
    expect(playing(page)).to_have_text("Goat")
    page.keyboard.press("p")
    expect(playing(page)).to_have_text("Old")
    button(page, "Play Song 10").click()
    page.keyboard.press("n")
    expect(playing(page)).to_have_text("Song 09")


def test_songs_of_a_cue_sheet_play_from_their_start_to_their_end(page, visit, index, tmp_path):
    add_album(index, Path(shutil.copy(index.track(id_of(index, "Waltz")).path, tmp_path)))
    visit("?text=part&sort=-title")
    button(page, "Play Part 2").click()
    expect_sound(page)
    page.keyboard.press("k")
    page.locator("#seek").fill("3.5")
    expect(page.locator("audio")).to_have_js_property("currentTime", 7.5)
    page.keyboard.press("k")
    expect(playing(page)).to_have_text("Part 1")


def test_practising_some_bars_slowly(page, visit, index):
    waltz, audio = id_of(index, "Waltz"), page.locator("audio")
    lines = index.analysis(waltz).downbeats
    visit(f"?track={waltz}")
    expect(page.get_by_text("Drag across bars")).to_be_visible()
    page.keyboard.press("Space")
    expect_sound(page)
    page.keyboard.press("k")
    expect(audio).to_have_js_property("paused", True)
    page.keyboard.type("<<")
    box = page.locator("canvas.close").bounding_box()
    for seconds, act in ((lines[2] + 0.5, page.mouse.down), (lines[3] + 0.5, page.mouse.up)):
        across = seconds / index.track(waltz).duration  # so short a track is shown whole
        page.mouse.move(box["x"] + across * box["width"], box["y"] + 50)
        act()
    expect(page.get_by_label("First bar of the loop")).to_have_value("3")
    expect(page.get_by_label("Last bar of the loop")).to_have_value("4")
    page.keyboard.press("Space")
    expect_sound(page)
    page.keyboard.press("Space")
    expect(audio).to_have_js_property("playbackRate", 0.8)
    expect(audio).to_have_js_property("preservesPitch", True)
    audio.evaluate("(audio, time) => audio.currentTime = time", 5 * (lines[4] - lines[2]) + 1)
    expect(page.locator("#elapsed")).to_have_text(f"0:0{int(lines[2] + 1)}")
    button(page, "Loop").click()
    expect(audio).to_have_attribute("src", re.compile("audio$"))
    expect(audio).to_have_js_property("readyState", 4)
    assert audio.evaluate("audio => audio.currentTime") == pytest.approx(lines[2] + 1, abs=0.05)
