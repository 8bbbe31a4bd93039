"""The manual's links, config examples and list of keys stay true."""

import re
import tomllib
from importlib import import_module

import pytest

from daemon.config import Config, build_config
from daemon.config.load import known_keys
from tests.support.process import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def anchors(page):
    titles = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_config_examples_are_valid():
    examples = [text for page in PAGES for text in re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL)]
    assert len([build_config(tomllib.loads(text), text) for text in examples]) > 5


def test_every_config_key_is_documented():
    text = (ROOT / "docs/config.md").read_text() + (ROOT / "docs/connecting.md").read_text()
    assert [key for _, key in known_keys(Config, "") if not re.search(rf"[`\[.]{key}\b", text)] == []


def test_the_api_page_lists_real_names_and_its_example_runs():
    text = (ROOT / "docs/api.md").read_text()
    rows = re.findall(r"^\| `([\w.]+)` \| (.+?) \|", text, re.MULTILINE)
    assert (
        len([getattr(import_module(module), name) for module, names in rows for name in re.findall(r"\w+", names)]) > 20
    )
    (example,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    exec(example, scope := {})
    assert len(scope["orders"]) == 4
