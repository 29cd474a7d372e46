"""The site of `make docs`, on a phone without a network."""

import json

import pytest

from tests.browser import title_after_loading
from tests.manual.pages import NOTEBOOKS, PAGES, ROOT, blocks

SITE = ROOT / "site"
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not SITE.exists(), reason="run `make docs` first")]
PROBE = """<script>onload = () => setTimeout(() => {
  const found = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: [...page.images].map(image => image.naturalWidth),
    remote: [...page.querySelectorAll("[src], link[href]")].map(each => each.src || each.href)
      .filter(address => address.startsWith("http")),
    equations: [...page.querySelectorAll(".equation math")].filter(each => each.clientHeight > 10).length,
    hits: [...page.querySelectorAll("ul.search > li > a")].map(link => link.textContent),
  }));
  document.title = JSON.stringify(found);
}, 5000)</script>"""


def test_every_page_fits_and_has_its_pictures_and_equations_and_search_finds_a_word(tmp_path):
    sources = [*PAGES[1:], *NOTEBOOKS]
    addresses = [(SITE / page.relative_to(ROOT / "docs")).with_suffix(".html").as_uri() for page in sources]
    addresses.append(f"{SITE.as_uri()}/search.html?q=horizon")
    frames = "".join(f"<iframe src='{address}' width=390 height=800></iframe>" for address in addresses)
    (tmp_path / "frames.html").write_text(frames + PROBE)
    *pages, search = json.loads(title_after_loading(tmp_path / "frames.html"))
    for source, page in zip(sources, pages, strict=True):
        assert (page["overflow"], page["remote"], 0 in page["images"]) == (0, [], False), source.name
        assert page["equations"] == len(blocks(source, "math")), source.name
        assert page["images"] or source not in NOTEBOOKS, source.name
    assert "Architecture" in search["hits"]
