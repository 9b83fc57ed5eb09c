"""The report in headless Chromium, used as a reader would use it."""

import base64
import io
import os
import shutil

import numpy as np
import pytest
from PIL import Image
from selenium import webdriver
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from pfmap.core.io.overrides import read_overrides
from pfmap.core.naming.overrides import check_communities
from pfmap.core.scope import Scope
from pfmap.reports.page import write_report
from tests.reports.results import MARKUP, VALID, planted, write_group, write_study

RED, GREEN, BLUE = range(3)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1300,1600"
)


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def browser(tool, downloads):
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS.split() + ["--no-sandbox"] * as_root:
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as driver:
        yield driver


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """A report that was copied away from its output folder, as one sent by mail is."""
    root = tmp_path_factory.mktemp("output")
    write_study(root, Scope("01", "a"))
    return shutil.copy(write_report(root, "sub-01").path, tmp_path_factory.mktemp("alone"))


class Page:
    def __init__(self, browser):
        self.browser = browser

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        return [element.text for element in self.all(selector)]

    def press(self, *keys):
        webdriver.ActionChains(self.browser).send_keys(*keys).perform()

    def wait(self, condition):
        WebDriverWait(self.browser, 120, 0.05).until(lambda _: condition())

    def open_map(self, position):
        Select(self.one("#explorer-map")).select_by_index(position)
        self.wait(lambda: self.all("#explorer[aria-busy=false]"))

    def pixels(self, canvas):
        url = self.browser.execute_script("return arguments[0].toDataURL()", canvas)
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(url.split(",")[1]))))[..., :3]

    def places(self, canvas, channel):
        """Distances of a pure colour's pixels from the left and top, as shares of the canvas."""
        rgb = self.pixels(canvas)
        y, x = np.nonzero((rgb[..., channel] > 0) & (rgb.sum(axis=2) == rgb[..., channel]))
        return (x + 0.5) / rgb.shape[1], (y + 0.5) / rgb.shape[0]

    def colours(self, selector):
        canvases = self.all(f"{selector} canvas")[:6]
        return {c for c in range(3) if any(self.places(canvas, c)[0].size for canvas in canvases)}

    def click_colour(self, canvas, channel):
        x, y = self.places(canvas, channel)
        x, y = x[len(x) // 4], y[len(y) // 4]
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", canvas)
        offset = (x - 0.5) * canvas.size["width"], (y - 0.5) * canvas.size["height"]
        actions = webdriver.ActionChains(self.browser, duration=0)
        actions.move_to_element_with_offset(canvas, *offset).click().perform()


@pytest.fixture
def page(browser, report):
    browser.get(f"file://{report}")
    page = Page(browser)
    page.open_map(0)
    yield page
    assert not page.one("#explorer-error").is_displayed()
    assert browser.get_log("browser") == []


def test_the_page_needs_no_other_file_and_text_stays_text(page):
    assert [image.get_property("naturalWidth") for image in page.all("img")] == [200] * 3
    assert page.browser.execute_script("return performance.getEntriesByType('resource')") == []
    page.all("#explorer-labels button")[2].click()
    assert not page.all("#typed")
    for selector in ("#verdict dt", "#verdict dd", "figcaption", "td", "#explorer-shown"):
        assert MARKUP in page.texts(selector)


def test_a_label_is_shown_alone_where_it_lies_with_its_measures(page):
    assert page.colours("#explorer-cortex") == {RED, GREEN, BLUE}
    page.all("#explorer-labels button")[0].click()
    assert page.colours("#explorer-cortex") == page.colours("#explorer-slices") == {RED}
    x, y = page.places(page.one("#explorer-cortex canvas"), RED)
    assert x[y < 0.5].max() < 0.15 and x[y > 0.5].min() > 0.35 and x.max() < 0.5
    assert all(page.places(c, RED)[0].max() < 0.5 for c in page.all(".strip:first-child canvas"))
    assert page.texts("#explorer-measures dd") == ["1235", str((planted().labels == 2).sum())]
    assert page.texts("#explorer-naming td")[4:7] == ["0.81", "", "0.25"]
    page.one("#explorer-all").click()
    assert page.colours("#explorer-slices") == {RED, BLUE}


def test_clicking_the_brain_or_searching_finds_a_label(page):
    page.click_colour(page.one("#explorer-cortex canvas"), BLUE)
    assert page.texts("[aria-pressed=true]") == ["five: Dorsal caudate"]
    page.one("#explorer-all").click()
    page.click_colour(page.all(".strip:first-child canvas")[1], RED)
    assert page.one("#explorer-shown").text == "two: Medial putamen"
    page.one("#explorer-filter").send_keys("CAUD")
    assert page.texts("#explorer-labels button:not([hidden])") == ["five: Dorsal caudate"]


def test_a_volume_stored_right_to_left_is_shown_at_its_world_coordinates(page):
    page.open_map(2)
    assert not page.one("#explorer-cortex").is_displayed()
    page.all("#explorer-labels button")[0].click()
    assert page.texts(".strip div") == ["z = 6 mm", "y = 16 mm", "x = −4 mm"]
    axial, coronal, sagittal = (page.places(c, RED) for c in page.all(".strip canvas"))
    assert max(*axial, *coronal, sagittal[1]) < 0.5 < sagittal[0]


def test_the_keyboard_alone_chooses_and_renames(page):
    page.one("#explorer-filter").send_keys(Keys.TAB)
    page.press(Keys.TAB, Keys.END, Keys.ARROW_UP)
    assert page.texts("[aria-pressed=true]") == ["five: Dorsal caudate"]
    assert page.colours("#explorer-cortex") == {BLUE}
    page.press(Keys.ESCAPE)
    assert page.one("#explorer-shown").text == "All labels (3)"
    page.press(Keys.HOME, Keys.TAB, Keys.ARROW_DOWN)
    assert page.one("#explorer-shown").text == "two: Dorsal caudate"
    page.press(Keys.TAB, Keys.TAB)
    assert page.browser.switch_to.active_element == page.one("#explorer-download")


def test_a_groups_parcel_is_shown_in_the_striatum_and_on_the_cortex(page, tmp_path):
    write_group(tmp_path)
    page.browser.get(write_report(tmp_path, "group").path.as_uri())
    page.open_map(0)
    cortex = page.one("#explorer-cortex canvas")
    assert page.places(cortex, RED)[0].max() < 0.5 < page.places(cortex, BLUE)[0].min()
    page.all("#explorer-labels button")[3].click()
    assert page.one("#explorer-shown").text == "Cluster 2 (R)"
    assert page.texts("#explorer-measures div") == ["Hemisphere\nR", "Voxels\n2"]
    assert page.texts(".strip div")[-1] == "x = 4 mm" and page.colours("#explorer-slices") == {BLUE}
    left, right = (half.mean(axis=(0, 1)) for half in np.hsplit(page.pixels(cortex), 2))
    assert left[BLUE] > left[RED] + 10 and right[RED] > right[BLUE] + 10
    assert "−0.4 or less" in page.one("#explorer-scale").text
    assert not page.one("#explorer-download").is_displayed()


def test_nothing_is_cut_off_on_a_phone_or_folded_away_on_paper(page):
    emulate = page.browser.execute_cdp_cmd
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    folded = "return document.querySelector('details img').checkVisibility()"
    try:
        emulate("Emulation.setDeviceMetricsOverride", phone)
        page.all("#explorer-labels button")[2].click()
        assert page.one("html").get_property("scrollWidth") <= 360
        assert not page.browser.execute_script(folded)
        emulate("Emulation.setEmulatedMedia", {"media": "print"})
        assert page.browser.execute_script(folded)
    finally:
        emulate("Emulation.setEmulatedMedia", {"media": ""})
        emulate("Emulation.clearDeviceMetricsOverride", {})


def test_renaming_gives_a_table_that_pfmap_accepts(page, downloads):
    page.all("#explorer-labels button")[2].click()
    Select(page.one("select[name=striatal]")).select_by_index(3)
    Select(page.one("select[name=networks]")).select_by_value("Default")
    Select(page.one("select[name=networks]")).select_by_index(0)
    page.open_map(1)
    page.all("#explorer-labels button")[0].click()
    Select(page.one("select[name=striatal]")).select_by_value("unmatched")
    assert page.one("#explorer-changes").text == "3 names overruled"
    page.one("#explorer-download").click()
    table = downloads / "sub-01_overrides.tsv"
    page.wait(lambda: table.exists() and table.stat().st_size)
    rows = read_overrides(table, VALID, ["01"])["01", "a"]
    # Community 5 was renamed before this report was made, and must stay so.
    expected = {
        ("striatal", 5, "Dorsal caudate"),
        ("striatal", 9, MARKUP),
        ("striatal", 2, "unmatched"),
    }
    assert {(row.map, row.community, row.name) for row in rows} == expected
    assert all(row.size for row in rows) and "\t=" not in table.read_text()
    check_communities(rows, planted().labels)
