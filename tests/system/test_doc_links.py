"""Links in the docs, and mentions of their pages elsewhere, lead somewhere."""

import re

import pytest

from tests.datasets import ROOT

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").glob("*.md"))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links_lead_to_a_file_and_to_one_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchors(target).count(anchor) == 1, f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    listed = re.findall(r"\(docs/(\S+\.md)\)", README.read_text().partition("\n## Documentation\n")[2])
    assert sorted(listed) == [page.name for page in PAGES]


def test_the_pages_that_other_files_name_exist():
    folders = "benchmarks", "deploy", "engine", "examples", "streams", "tests"
    sources = [file for folder in folders for file in (ROOT / folder).rglob("*") if file.suffix in (".py", ".yaml")]
    named = {
        name for file in (ROOT / "Makefile", *sources) for name in re.findall(r"docs/([\w-]+\.md)", file.read_text())
    }
    assert named
    assert named <= {page.name for page in PAGES}
