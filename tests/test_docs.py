"""The manual is true of the product: its links, paths and options exist, and its first hour works as it says."""

import re
import runpy
import shlex
from pathlib import Path
from urllib.request import urlopen

import click
import pytest
from click.testing import CliRunner

from firmware.monitor.events import NoticeKind
from host_tools.cli import stream
from host_tools.cli.main import main
from host_tools.findings.st_words import Outcome
from host_tools.results.tables import COLUMNS
from tests.support.viewing import jpoint_view

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
SOURCE_FOLDERS = ("benchmarks", "cnative", "firmware", "fuzz", "host_tools", "hw", "jpoint", "tests")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def blocks(page, language):
    """The lines of the page's code blocks in that language."""
    text = "".join(re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    return [line for line in text.splitlines() if line.strip()]


def without_figures(text):
    """Figures move a little whenever a method improves. The digit in a lead's name is no figure."""
    return re.sub(r"\b\d+(\.\d+)?", "0", " ".join(text.split()))


def links(page):
    """The file and the anchor of each link within the project."""
    targets = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', prose(page))
    return [((page.parent / name if name else page).resolve(), anchor) for name, anchor in targets]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_every_link_has_its_file_and_heading(name):
    for target, anchor in links(PAGES[name]):
        assert target.exists()
        assert not anchor or anchor in anchors(target), target


def test_the_readme_leads_to_every_page():
    assert {page.resolve() for page in ROOT.glob("docs/*.md")} <= {target for target, _ in links(PAGES["README.md"])}


def test_the_pages_that_the_code_names_exist():
    files = (file for folder in SOURCE_FOLDERS for file in (ROOT / folder).rglob("*"))
    sources = (file for file in files if file.suffix in (".py", ".c", ".h", ".toml", ".html", ".sh", ".service"))
    named = {name for file in sources for name in re.findall(r"docs/([\w-]+\.md)", file.read_text("utf-8"))}
    assert named and named <= PAGES.keys()


@pytest.mark.parametrize("name", PAGES)
def test_every_source_path_exists(name):
    folders = "|".join(SOURCE_FOLDERS)
    paths = re.findall(rf"`((?:{folders})/[\w./-]*)`", prose(PAGES[name]))
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("name", PAGES)
def test_every_example_uses_commands_and_options_that_exist(name):
    for line in blocks(PAGES[name], "sh"):
        program, *words = shlex.split(line, comments=True)
        if program != "jpoint":
            continue
        command = main
        while isinstance(command, click.Group):
            command = command.get_command(click.Context(command), words.pop(0))
        assert command, line
        takers = [command, main.get_command(None, "simulate")] if "--simulate" in words else [command]
        takers += [stream.command] if {"--lsl", "--serial"} & set(words) else []
        known = {option for taker in takers for parameter in taker.params for option in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= known, line


@pytest.mark.slow
def test_the_first_hour_shows_what_it_says(tmp_path, monkeypatch):
    """All but the installation, which .ci/install-check tries."""
    monkeypatch.chdir(tmp_path)
    page, shown = PAGES["first-hour.md"], ""
    for line in blocks(page, "sh"):
        program, *words = shlex.split(line)
        if program == "cat":
            shown += Path(*words).read_text("utf-8")
        elif program == "jpoint" and words[0] == "view":
            arguments = [tmp_path / word if Path(word).exists() else word for word in words[1:]]
            with jpoint_view(*arguments) as (_, address), urlopen(address) as answer:
                assert b"<canvas" in answer.read()
        elif program == "jpoint":
            result = CliRunner().invoke(main, words)
            assert result.exit_code == 0, result.output
            shown += result.output if words[0] == "analyze" else ""
    quoted = blocks(page, "text")
    assert quoted and [line for line in quoted if without_figures(line) not in without_figures(shown)] == []
    assert Path(re.search(r"`(out/\S+\.html)`", prose(page))[1]).exists()


def test_the_picture_of_a_beat_can_be_drawn_and_shows_the_level_that_was_put_in():
    script = runpy.run_path(ROOT / "docs" / "draw_beat.py")
    (axes,) = script["draw"](script["last_reading"]()).axes
    level_uv = re.search(r"ST level: −(\d+) µV", " ".join(text.get_text() for text in axes.texts))[1]
    assert -int(level_uv) == pytest.approx(script["SHIFT_UV"], abs=10)
    assert "SIMULATED" in axes.get_title("right")


def test_every_table_column_and_kind_of_event_is_documented():
    page = PAGES["results.md"].read_text("utf-8")
    names = {*COLUMNS, *(column for header in COLUMNS.values() for column in header.split(",")), *NoticeKind, *Outcome}
    assert {name for name in names if f"`{name}`" not in page} == {NoticeKind.WITHDRAWN}  # which no table holds
