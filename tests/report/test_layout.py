"""The page on paper, and on a phone."""

import numpy as np
import pypdfium2
import pytest

from pckp_cli import schedule, write_report
from tests.browsing import opened
from tests.support import PILED, RUNS

TICKS = """() => [...document.querySelectorAll('.chart')].flatMap((box) => {
  const outer = box.getBoundingClientRect();
  return [...box.querySelectorAll('.xtick text, .ytick text, .y2tick text')].map((tick) => {
    const { left, right, bottom } = tick.getBoundingClientRect();
    const isWhole = left >= outer.left && right <= outer.right && bottom <= outer.bottom;
    return { chart: box.id, text: tick.textContent, isWhole };
  });
})"""


def cut_short(ticks):
    return [tick for tick in ticks if not tick["isWhole"]]


def test_an_a4_print_has_its_pictures_whole_axes_and_headers(browser):
    schedule(
        **PILED | {"periods": 90, "limit": "tonnes=30kt mill=15kt", "grade": None},
        time_limit=0,
        out="out",
    )
    write_report("out")
    with opened(browser) as page:
        page.evaluate(f"addEventListener('beforeprint', () => window.ticks = ({TICKS})())")
        printed = pypdfium2.PdfDocument(page.pdf(prefer_css_page_size=True))
        ticks = page.evaluate("ticks")
        assert len(ticks) > 100 and not cut_short(ticks)
        assert page.evaluate("document.getElementById('groups').layout.width") > 1000
    assert np.allclose(printed[0].get_size(), (595, 842), atol=2)
    texts = [sheet.get_textpage().get_text_range() for sheet in printed]
    money = [tick["text"] for tick in ticks if tick["chart"] == "groups"][-1]
    assert len(money) > 1 and money in "".join(texts)
    for sheet in printed:  # nothing reaches into the right margin
        assert (sheet.render().to_numpy()[:, -30:] == 255).all()
    texts = [" ".join(text.split()) for text in texts]  # a heading may take several lines
    headed = [text for text in texts if "copper metal" in text and "strip ratio" in text]
    assert len(headed) >= 4  # the cards, the reserves, and each page of the periods' table

    sheet = printed[next(place for place, text in enumerate(texts) if "The ground," in text)]
    pictures = list(sheet.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]))
    assert len(pictures) >= 4
    for picture in pictures[:4]:  # the surface, the plan and the sections
        pixels = picture.get_bitmap().to_numpy()[..., :3]
        assert (np.ptp(pixels, axis=2) > 60).mean() > 0.03


@pytest.mark.parametrize("kind", ["two_stage", "solve"])
def test_on_a_phone_nothing_overflows_and_a_finger_scrolls_over_every_chart(browser, kind):
    RUNS[kind](out="out", report=True)
    phone = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "is_mobile": True}
    with opened(browser, **phone) as page:
        assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [360, 360]
        assert not cut_short(page.evaluate(TICKS))
        touch = page.context.new_cdp_session(page)
        for name in ("surface", "plan", "groups" if kind == "two_stage" else "pits"):
            page.evaluate(
                "id => document.getElementById(id).scrollIntoView({block: 'center'})", name
            )
            before = page.evaluate("scrollY")
            for step, y in (("Start", 380), ("Move", 340), ("Move", 280), ("End", None)):
                points = [{"x": 180, "y": y}] if y else []
                touch.send(
                    "Input.dispatchTouchEvent", {"type": f"touch{step}", "touchPoints": points}
                )
            page.wait_for_function(f"() => scrollY > {before} + 40", timeout=20_000)


def test_the_wheel_scrolls_over_the_surface(browser):
    RUNS["solve"](out="out", report=True)
    with opened(browser) as page:
        page.hover("#surface")
        before = page.evaluate("scrollY")
        page.mouse.wheel(0, 200)
        page.wait_for_function(f"() => scrollY > {before}", timeout=20_000)


def test_the_reserves_of_three_products_fit_across_the_paper(browser):
    RUNS["study"](out="out")
    write_report("out", by="CLASS,destination")
    with opened(browser) as page:
        page.evaluate("document.body.classList.add('printing')")
        table, paper = (page.locator(each).bounding_box() for each in ("#reserves", "main"))
    assert paper["width"] / 2 < table["width"] <= paper["width"]
