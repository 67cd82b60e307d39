"""Take the README's picture of the browser, on the demo collection.

    python -m scripts.tables.screenshot [OUTPUT.png]

Needs the extra `test`, and chromium on PATH. The page looks best with the font Inter installed.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

MCPSEARCH = (sys.executable, "-m", "mcpsearch")
EXAMPLE = "Goat Track"
_QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


def photograph(chromium: str, address: str, output: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        page = browser.new_page(viewport={"width": 1360, "height": 900}, device_scale_factor=1.5)
        expect.set_options(timeout=120_000)
        page.goto(address)
        page.get_by_role("link", name=f"More like this: {EXAMPLE}").click()
        page.locator("#click").dispatch_event("click")
        page.locator("#map-pin button").click()
        expect(page.locator("#play")).to_have_attribute("data-icon", "pause")
        page.locator("#seek").fill("9")
        page.mouse.move(0, 0)
        expect(page.locator("[aria-busy=true]")).to_have_count(0)
        expect(page.locator("#elapsed")).to_have_text("0:10")
        output.parent.mkdir(parents=True, exist_ok=True)
        page.screenshot(path=output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    default = Path(__file__).resolve().parents[2] / "docs" / "images" / "browser.png"
    parser.add_argument("output", nargs="?", type=Path, default=default)
    output = parser.parse_args().output
    chromium = shutil.which("chromium") or sys.exit("chromium is not on PATH")
    with tempfile.TemporaryDirectory() as folder:
        index = ["--index", str(Path(folder, "demo"))]
        subprocess.run([*MCPSEARCH, "demo", *index], check=True, stdout=subprocess.DEVNULL)
        command = [*MCPSEARCH, "serve", "--port", "0", *index]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                photograph(chromium, server.stdout.readline().strip(), output)
            finally:
                server.terminate()
    print(output)


if __name__ == "__main__":
    main()
