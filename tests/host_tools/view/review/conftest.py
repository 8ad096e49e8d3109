import shutil
from contextlib import closing

import numpy as np
import pytest

from host_tools.simulator.patient import Scenario, SyntheticPatient
from host_tools.simulator.patient_scenarios import Arrhythmia
from host_tools.view.review import ReviewSession
from tests.support.commands import output_of
from tests.support.ecg_files import write_wfdb

RUN = Arrhythmia(60, 62, 150, ventricular=True)


@pytest.fixture(scope="session")
def analysed_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    patient = SyntheticPatient(Scenario(duration_s=120, ectopic_every=9, arrhythmias=(RUN,)), 1)
    values_uv = patient.read(0, patient.info.samples)[:, [1, 6]].round()
    header = write_wfdb(folder / "night", np.tile(values_uv, (16, 1)), ("II", "V5"))
    when = "--start-time", "2026-03-29T01:50", "--time-zone", "Europe/Berlin"
    output_of("analyze", header, "--out", folder / "results", "--no-report", "--patient-id", "H-17", *when)
    return folder / "results" / "night"


@pytest.fixture
def night(analysed_night, tmp_path):
    """Results of 32 minutes with ventricular beats, and a run every two. Summer time begins after ten."""
    return shutil.copytree(analysed_night, tmp_path / "results" / "night")


@pytest.fixture
def session(results):
    with closing(ReviewSession(results)) as session:
        yield session


@pytest.fixture
def night_session(night):
    with closing(ReviewSession(night)) as session:
        yield session
