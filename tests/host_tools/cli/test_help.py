"""Every command explains its options, and its examples are commands that it would accept."""

import re
import shlex

import click
import pytest

from host_tools.cli.main import main
from tests.support.commands import output_of

DATABASES = ("mitdb", "nstdb", "edb", "ludb", "twadb", "ptbdb", "physionet")


def commands_under(command, words=()):
    yield words, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands_under(command.get_command(context, name), (*words, name))


COMMANDS = dict(commands_under(main))


def parse(words):
    name = max((name for name in COMMANDS if tuple(words[: len(name)]) == name), key=len)
    COMMANDS[name].make_context("jpoint", words[len(name) :])


@pytest.mark.parametrize("name", COMMANDS, ids=" ".join)
def test_options_are_explained_and_examples_are_valid(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in DATABASES:
        (tmp_path / folder).mkdir()
    assert all(option.help for option in COMMANDS[name].params if isinstance(option, click.Option))
    text = output_of(*name, "--help").replace("\\\n", "")
    examples = [shlex.split(line) for line in re.findall(r"^    jpoint (.*)", text, re.MULTILINE)]
    assert examples
    for words in examples:
        assert tuple(words[: len(name)]) == name
        parse(words)
