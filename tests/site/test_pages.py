import re
from functools import cache
from urllib.parse import unquote, urldefrag

import nbformat
import pytest
from playwright.sync_api import expect

from tools.contents import ROOT, chapters, pages
from tools.numbering import book_names

SITE = ROOT / "_build" / "html"
CHAPTERS = [f"notebooks/{name}" for name in chapters()]
NOTEBOOKS = [f"notebooks/{name}" for name in pages()]
OTHERS = (path.relative_to(ROOT).with_suffix("").as_posix() for path in ROOT.glob("book/**/*.md"))
PAGES = NOTEBOOKS + sorted(OTHERS)


def visit(tab, site, page):
    def on_error(error):
        if "THEBE_JS_URL" not in error.message:  # the theme declares it twice, harmlessly
            tab.faults.append(error.message)

    tab.on("pageerror", on_error)
    tab.on("response", lambda r: r.status >= 400 and tab.faults.append(f"{r.status} {r.url}"))
    tab.goto(f"{site}{page}.html")
    tab.evaluate("async () => { await window.MathJax?.startup?.promise }")


def source(page):
    return (ROOT / f"{page}.md").read_text(encoding="utf-8")


@cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("page", PAGES)
def test_a_page_is_whole_and_works_on_a_phone(tab, site, page):
    visit(tab, site, page)  # once for all the checks, since setting the mathematics is slow
    assert_whole(tab, site, page)
    if page in CHAPTERS:
        assert_sliders_move_and_solutions_fold(tab, page)
    assert_fits_a_phone_and_its_menu_opens(tab)


def assert_whole(tab, site, page):
    article = tab.locator("article.bd-article")

    assert article.locator("mjx-merror, mjx-mtext[style*='red']").all_text_contents() == []
    assert article.locator(".math:not(:has(mjx-container))").all_text_contents() == []
    assert article.locator(".stderr, .traceback, .problematic").all_text_contents() == []
    for output in article.locator(".cell_output").all_text_contents():
        assert not re.search(r"Traceback|Warning:| at 0x[0-9a-f]+|<Figure size|\d%\|", output)
        assert str(ROOT) not in output

    images = article.locator("img").evaluate_all("all => all.map(i => [i.naturalWidth, i.alt])")
    assert all(width > 0 and len(alt) > 20 for width, alt in images)
    assert page not in NOTEBOOKS or min(width for width, _ in images) > 900  # for dense screens

    for link in set(tab.locator("a[href]").evaluate_all("all => all.map(a => a.href)")):
        if link.startswith(site):
            name, fragment = urldefrag(link.removeprefix(site))
            assert (SITE / name).is_file(), link
            assert not fragment or unquote(fragment) in anchors(SITE / name), link

    html = (SITE / f"{page}.html").read_text(encoding="utf-8")
    own_images = [SITE / "_images" / n for n in re.findall(r'_images/([^"]+)"', html)]
    assert sum(path.stat().st_size for path in [SITE / f"{page}.html", *own_images]) < 5_000_000
    assert tab.faults == []


def assert_sliders_move_and_solutions_fold(tab, page):
    figures = tab.locator(".ev-explore").all()
    assert len(figures) == len(re.findall(r"^ *explore\(", source(page), re.M))
    for figure in figures:
        seen = []
        for key in ("Home", "End"):
            figure.locator("input").press(key)
            picture = figure.locator("img:visible")
            seen.append((picture.get_attribute("src"), figure.locator("output").text_content()))
        assert all(first != last for first, last in zip(*seen, strict=True))

    solutions = tab.locator("div.solution")
    assert solutions.count() == source(page).count("{exercise}") > 0
    expect(tab.locator("div.solution.toggle-hidden")).to_have_count(solutions.count())
    solution = solutions.first
    solution.scroll_into_view_if_needed()
    folded = solution.bounding_box()["height"]
    solution.locator(".admonition-title").click(position={"x": 10, "y": 10})
    expect(solution).not_to_have_class(re.compile("toggle-hidden"))
    tab.wait_for_function(
        "([el, h]) => el.offsetHeight > h + 20", arg=[solution.element_handle(), folded]
    )


def assert_fits_a_phone_and_its_menu_opens(tab):
    tab.set_viewport_size({"width": 390, "height": 800})
    tab.evaluate("window.scrollTo({top: 0, behavior: 'instant'})")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390
    entry = tab.locator(".bd-docs-nav a", has_text="Bibliography")
    expect(entry).not_to_be_in_viewport()
    tab.locator("button.primary-toggle:visible").first.click()
    entry.scroll_into_view_if_needed()
    expect(entry).to_be_in_viewport()


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_the_site_and_the_readers_copy_have_the_same_numbers(site, page):
    html = (SITE / f"{page}.html").read_text(encoding="utf-8")
    equations = re.findall(r'id="equation-([\w-]+)">\s*<span class="eqno">\(([\d.]+)\)', html)
    statements = re.findall(
        r'id="([\w-]+)">\s*(?:<span id="index-\d+"></span>)?'
        r'<p class="admonition-title"><span[^>]*>(\w+ [\d.]+)',
        html,
    )
    assert len(equations) == len(re.findall(r"\$\$ \(", source(page)))
    assert len(statements) == source(page).count(":label:")
    assert all(book_names()[label] == name for label, name in equations + statements)


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_a_chapter_downloads_as_a_notebook(site, page):
    assert f'_sources/{page}.ipynb"' in (SITE / f"{page}.html").read_text(encoding="utf-8")
    nbformat.validate(nbformat.read(SITE / "_sources" / f"{page}.ipynb", as_version=4))


# The WCAG contrast of an element's text with the nearest opaque background behind it.
CONTRASTS = """all => all.map(element => {
  const rgba = colour => colour.match(/[\\d.]+/g).map(Number);
  const light = colour => [0.2126, 0.7152, 0.0722].reduce(
    (sum, weight, i) => sum + weight * (rgba(colour)[i] / 255) ** 2.2, 0.05);
  let behind = element;
  while (rgba(getComputedStyle(behind).backgroundColor)[3] < 1) behind = behind.parentElement;
  const ratio = light(getComputedStyle(element).color)
    / light(getComputedStyle(behind).backgroundColor);
  return Math.max(ratio, 1 / ratio);
})"""


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_captions_tables_and_proofs_are_legible(tab, site, theme):
    tab.emulate_media(color_scheme=theme)
    visit(tab, site, "notebooks/home_charging")
    expect(tab.locator("html")).to_have_attribute("data-theme", theme)
    text = tab.locator(
        ".ev-figure :is(figcaption, label), .ev-table :is(.ev-caption, td), .proof p"
    )
    assert min(text.evaluate_all(CONTRASTS)) > 4.5


@pytest.mark.parametrize(
    ("term", "page"), [("headroom", "home_charging"), ("V2G", "notebooks/wind")]
)
def test_search_finds_a_term(tab, site, term, page):
    tab.goto(f"{site}search.html?q={term}")
    expect(tab.locator(f"#search-results a[href*='{page}']").first).to_be_visible()
    assert tab.faults == []


def test_the_page_of_ledgers_has_every_chapters_rows(tab, site):
    row = '<li style="border-top'
    rows = sum((SITE / f"{page}.html").read_text("utf-8").count(row) for page in NOTEBOOKS)
    visit(tab, site, "book/ledgers")
    assert tab.locator(".ev-ledger li").count() == rows > 0
    totals = tab.locator("article table").first.locator("tr").last.locator("td").all_inner_texts()
    assert sum(map(int, totals[1:])) == rows


def test_the_index_leads_to_a_concept(tab, site):
    visit(tab, site, "book/concepts")
    tab.locator("article li", has_text="Stackelberg game").locator("a[href*=home_charging]").click()
    expect(tab.locator(":target")).to_contain_text("Stackelberg")


def test_every_game_has_a_reference_page():
    games = {path.parent.name for path in ROOT.glob("evlib/games/*/__init__.py")}
    assert {f"book/reference/{game}" for game in games} < set(PAGES)
