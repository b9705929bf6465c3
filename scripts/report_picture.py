"""Take docs/images/report.png: the top of the report of a real run of `sao-paulo`. It needs Chromium."""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import epiloop

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "report.png"
WIDTH = 1200
SCALE = 1.15  # As sharp as 300 kB allows.
LAST_SHOWN, MARGIN = "#intensive-care", 32
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-lcd-text",
]


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("There is no chromium on PATH.")
    with tempfile.TemporaryDirectory() as folder:
        epiloop.run("sao-paulo", out=folder)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
            page = browser.new_page(viewport={"width": WIDTH, "height": WIDTH}, device_scale_factor=SCALE)
            page.goto((Path(folder) / "report.html").as_uri())
            page.wait_for_selector("body[aria-busy=false]")
            bottom = page.locator(LAST_SHOWN).evaluate("section => section.getBoundingClientRect().bottom")
            height = bottom + MARGIN
            page.screenshot(
                path=PICTURE, full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": height}
            )
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
