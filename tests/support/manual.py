"""The manual's pages, and their blocks and tables."""

import re

from tests.support.processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text()


def blocks(text, language):
    return re.findall(f"```{language}\n(.*?)```", text, re.S)


def rows(text):
    """The cells of every table's rows, without the headings."""
    bodies = re.findall(r"^\|[-|]+\|\n((?:\|.*\n)+)", text, re.M)
    lines = (line for body in bodies for line in body.splitlines())
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in lines]


def code(text):
    return re.findall("`([^`]+)`", text)
