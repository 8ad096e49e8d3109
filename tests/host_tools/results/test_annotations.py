import wfdb

from firmware.monitor.events import Beat, BeatClass, BeatLabel
from host_tools.results.annotations import write_annotations
from host_tools.timeline.history import HistoryBuilder


def test_each_class_gets_the_code_that_wfdb_reads_as_it(tmp_path):
    builder = HistoryBuilder(["II"])
    builder.add([Beat(k + 1.0, BeatLabel.ECTOPIC, None, None, BeatClass(code)) for k, code in enumerate("NSVPQ")])
    write_annotations(tmp_path / "r.jpt", builder.build(10.0), 360, ["II"], simulated=False)
    assert wfdb.rdann(str(tmp_path / "r"), "jpt").symbol == ["N", "S", "V", "/", "Q"]
