"""The manual's links lead somewhere, and bloom can read the changelog."""

import re
from xml.etree import ElementTree

import pytest
from support.manual import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors_of(page):
    """Name the headings as GitHub does."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(link, page):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))
    assert [link for link in links if not leads_somewhere(link, page)] == []


def test_the_changelog_has_this_version():
    changelog = pytest.importorskip("catkin_pkg.changelog")
    version = ElementTree.parse(CHECKOUT / "package.xml").findtext("version")
    read = changelog.get_changelog_from_path(str(CHECKOUT), "robust_toa_ros")
    assert read.get_content_of_version(version)
