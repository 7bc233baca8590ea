"""The examples in the README, the docs and the docstrings run as they stand."""

import doctest
import re
import sys
from pathlib import Path

import pytest

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.settings import PARAMETERS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def anchors(page):
    """Those that GitHub makes of the headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda p: p.name)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch, qapp, request):
    if not any("assert" in code for code in examples(page)):
        request.getfixturevalue("brief_learning")
    monkeypatch.chdir(tmp_path)
    names = {}
    try:
        for code in examples(page):
            exec(compile(code, page.name, "exec"), names)
    finally:
        if "viewer" in names:
            names["viewer"].close()


@pytest.mark.parametrize("name", ["compute_metric", "segment", "Snake", "Annotation"])
def test_docstring_examples_give_what_they_show(name):
    documented, runner = getattr(nas, name), doctest.DocTestRunner()
    names = vars(sys.modules[documented.__module__]) | {"np": sys.modules["numpy"]}
    for example in doctest.DocTestFinder().find(documented, globs=names):
        runner.run(example)
    assert runner.tries
    assert not runner.failures


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{target.name}#{anchor}"


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_setting_is_documented():
    page = (ROOT / "docs" / "settings.md").read_text("utf-8")
    assert [name for name in PARAMETERS if f"`{name}`" not in page] == []
