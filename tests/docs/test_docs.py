"""The manual keeps up with the product."""

import re
from dataclasses import fields

import pytest

from drivers.dt80.emulator.quirks import Quirks
from ifms_daemon.cli import emulate
from ifms_daemon.cli.main import COMMANDS
from ifms_daemon.pipeline.alarms.alarm import SEVERITIES
from ifms_daemon.pipeline.quality.flags import Doubt, Fault, flag_text
from ifms_daemon.pipeline.windows.records import FIELDS
from tests.docs import settings_reference
from tests.support.parts import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_settings_reference_is_current():
    assert settings_reference.PAGE.read_text() == settings_reference.page()


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("commands", [f"ifms {command}" for command in COMMANDS]),
        ("alarms", SEVERITIES),
        ("quality", flag_text(["GAUGE"], [sum(Fault)], sum(Doubt)).split()),
        ("topics-and-fields", FIELDS),
    ],
)
def test_every_name_that_users_meet_is_explained(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [name for name in names if f"`{name}" not in text] == []


def test_the_emulators_help_lists_every_quirk():
    assert [each.name for each in fields(Quirks) if f" {each.name}=" not in emulate.__doc__] == []


def test_the_manual_stays_short():
    manual = PAGES[1:]
    assert len(manual) <= 19
    assert sum(len(page.read_text().split()) for page in manual) <= 24_000


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
