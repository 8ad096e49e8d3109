import shutil

import pytest
from click.testing import CliRunner

from host_tools.cli.main import main
from tests.support.viewing import write_episode


@pytest.fixture(scope="session")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysed")
    header = write_episode(folder / "episode")
    assert CliRunner().invoke(main, ["analyze", str(header), "--out", str(folder / "results")]).exit_code == 0
    return folder


@pytest.fixture
def results(analysed, tmp_path):
    """A results folder of the test's own."""
    return shutil.copytree(analysed / "results" / "episode", tmp_path / "results" / "episode")


@pytest.fixture
def orphaned(tmp_path):
    """A results folder whose input has been moved, and the input's new place."""
    (tmp_path / "old").mkdir()
    header = write_episode(tmp_path / "old" / "episode")
    assert CliRunner().invoke(main, ["analyze", str(header), "--out", str(tmp_path), "--no-report"]).exit_code == 0
    return tmp_path / "episode", (tmp_path / "old").rename(tmp_path / "new place") / header.name
