import re
import shutil
from pathlib import Path

import pytest

from neura_desktop.operators import reference
from tests.release.surface import FIXTURES

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_operator_reference_is_current():
    assert text("docs/operators.md") == reference.markdown() + "\n", (
        "neura operators --markdown > docs/operators.md"
    )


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
