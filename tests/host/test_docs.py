"""The links of the manual, and that each guide has a test."""

import re
from collections import Counter
from urllib.parse import unquote

from conftest import TOP

from lib.guides import sh_blocks


def prose(page):
    return re.sub(r"^ *```.*?^ *```$", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub makes them: a heading that comes again gets -1, then -2."""
    names = Counter(re.sub(r"\]\(.*?\)|[^\w -]", "", heading.lower()).replace(" ", "-")
                    for heading in re.findall(r"^#+ +(.*?) *$", prose(page), re.MULTILINE))
    return {f"{name}-{i}" if i else name for name, count in names.items() for i in range(count)}


def broken_links(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    for inline, defined in re.findall(r"\]\(([^)\s]+)|^\[[^]]+\]: +(\S+)", text, re.MULTILINE):
        link = inline or defined
        if re.match(r"\w+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and target.suffix == ".md"
                                   and anchor not in anchors(target)):
            yield link


def test_every_relative_link_and_anchor_resolves():
    assert [f"{page.relative_to(TOP)}: {link}"
            for page in (TOP / "README.md", *sorted(TOP.glob("docs/**/*.md")))
            for link in broken_links(page)] == []


def test_a_missing_file_or_heading_is_found_and_code_is_passed_over(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `node's` files\n## Undo\n## Undo\n```sh\n# comment [a](code)\n```\n"
                    "[a](#the-nodes-files) [b](page.md#undo-1) `[c](code)` [d](https://x.example)\n"
                    "[two\nlines](absent.md) [e](#comment-a) [f](#undo-2)\n[g]: gone.md\n")
    assert list(broken_links(page)) == ["absent.md", "#comment-a", "#undo-2", "gone.md"]


def test_each_guide_has_a_test_and_no_command_escapes_it():
    tests = "".join((TOP / "tests" / name).read_text()
                    for name in ("deploy/test_guides.py", "cluster/test_cluster.py"))
    pages = list(TOP.glob("docs/guides/*.md"))
    assert {page.stem for page in pages} == set(re.findall(r'guide = [\w.]+\("(.*?)"', tests))
    for page in pages:
        fences = re.findall(r"^ *```(.*)", page.read_text(), re.MULTILINE)[::2]
        assert set(fences) <= {"sh", "text"}, page
        assert fences.count("sh") == len(sh_blocks(page.read_text())), page
