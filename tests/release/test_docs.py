import inspect
import re
import shutil
from pathlib import Path

import pytest

import neura_desktop as neura
from scripts import references
from tests.release.surface import FIXTURES

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", references.PAGES)
def test_a_generated_page_is_current(name):
    assert text(f"docs/{name}") == references.PAGES[name]() + "\n", "python -m scripts.references"


def test_the_python_reference_has_every_function():
    assert set(references.FUNCTIONS) == {
        name for name in neura.__all__ if inspect.isfunction(getattr(neura, name))
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text("README.md")] == []


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    shutil.copy(FIXTURES / "dendrite.tif", tmp_path / "stack.tif")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", text("docs/python.md"), re.DOTALL)[1], {})
    assert (tmp_path / "surface.obj").exists() and "length_um" in capsys.readouterr().out
