"""Opening a report in Chromium, and reading what it shows."""

import base64
import contextlib
import json
import re
import zlib
from pathlib import Path

import numpy as np

LATER, UNMINED = (178, 184, 193), (224, 227, 231)
# The colour at each of some points of a plan or section, from the picture that plotly has painted.
_PAINTED = """async ([id, points]) => {
  const box = document.getElementById(id), drawn = box.querySelector(".heatmaplayer image");
  const picture = Object.assign(new Image(), { src: drawn.href.baseVal });
  await picture.decode();
  const pen = new OffscreenCanvas(picture.width, picture.height).getContext("2d");
  pen.drawImage(picture, 0, 0);
  const { xaxis, yaxis } = box._fullLayout, own = (name) => drawn[name].baseVal.value;
  return points.map(([x, y]) => [...pen.getImageData(
    (xaxis.l2p(x) - own("x")) * picture.width / own("width"),
    (yaxis.l2p(y) - own("y")) * picture.height / own("height"), 1, 1).data.slice(0, 3)]);
}"""
_ON_SCREEN = """([id, x, y]) => {
  const box = document.getElementById(id), { xaxis, yaxis } = box._fullLayout;
  const { left, top } = box.getBoundingClientRect();
  return [left + xaxis._offset + xaxis.l2p(x), top + yaxis._offset + yaxis.l2p(y)];
}"""


@contextlib.contextmanager
def opened(browser, path="out/report.html", **device):
    """The page, which must log no error and ask the network for nothing."""
    faults, page = [], browser.new_page(offline=True, **device)
    page.set_default_timeout(90_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request",
        lambda request: (
            request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
        ),
    )
    try:
        page.goto(Path(path).resolve().as_uri())
        settle(page)
        yield page
    finally:
        page.close()
        assert not faults


def settle(page):
    page.wait_for_selector("body[data-drawn]")


def choose(page, number):
    page.fill("#step-number", str(number))
    page.dispatch_event("#step-number", "change")
    settle(page)


def painted(page, view, points):
    return list(map(tuple, page.evaluate(_PAINTED, [view, points])))


def point_at(page, chart, x, y):
    """Moves the mouse there, and returns where that is."""
    page.evaluate("id => document.getElementById(id).scrollIntoView({block: 'center'})", chart)
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    place = page.evaluate(_ON_SCREEN, [chart, x, y])
    page.mouse.move(*place)
    return place


def figure(text):
    return float("nan" if text == "-" else text.replace(",", ""))


def cards(page):
    pairs = "cards => cards.map(card => [...card.children].map(part => part.textContent))"
    shown = page.eval_on_selector_all("#cards div", pairs)
    return {title: figure(text) for title, text, *_ in shown}


def block_facts(page):
    page.wait_for_selector("#block dd")
    names, texts = (page.locator(f"#block {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(names, texts, strict=True))


def rows_of(page, table):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    titles, *rows = page.eval_on_selector_all(f"{table} tr", cells)
    return [dict(zip(titles, row, strict=True)) for row in rows]


def data_of(path="out/report.html"):
    return json.loads(re.search(r'id="data">(.*?)</script>', Path(path).read_text())[1])


def lines_of(chart, path="out/report.html"):
    return {trace["name"]: trace for trace in data_of(path)["charts"][chart]["data"]}


def unpacked(array):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(array["packed"])), np.uint8)
    return planes.reshape(np.dtype(array["type"]).itemsize, -1).T.copy().view(array["type"]).ravel()
