import shutil

import pytest

from tests.support.commands import output_of
from tests.support.viewing import write_episode


@pytest.fixture(scope="session")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysed")
    header = write_episode(folder / "episode")
    output_of("analyze", str(header), "--out", str(folder / "results"))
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
    output_of("analyze", str(header), "--out", str(tmp_path), "--no-report")
    return tmp_path / "episode", (tmp_path / "old").rename(tmp_path / "new place") / header.name
