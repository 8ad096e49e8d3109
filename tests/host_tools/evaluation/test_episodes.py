import numpy as np

from host_tools.evaluation.episodes import Span, marked_episodes, merged, overlap
from host_tools.evaluation.running import Labels, open_record, read_labels


def labels(texts):
    return Labels(np.array(list(texts), dtype=float), np.array(["s"] * len(texts)), list(texts.values()))


def test_european_marks():
    texts = {
        **{5: "AST1+150\0", 8: "ST1+)\0"},  # begun before the excerpt
        **{10: "(ST0-", 11: "(T0-", 12: "(ST1-", 15: "AST0-200", 20: "ST0-)", 21: "ST1-)", 22: "T0-)"},
        **{30: "(st0+", 31: "ast0+200", 32: "st0+)", 40: "(N", 50: "(ST0+"},
    }
    must, may = marked_episodes(labels(texts), "atr", 60)
    assert must == [Span(0, 8, (5,)), Span(10, 20, (15,)), Span(12, 21), Span(50, 60)]
    assert not may


def test_long_term_marks():
    texts = {
        **{1: "GRST0", 2: "sst0", 10: "(st0-55", 15: "ast0-160", 20: "st0-50)"},
        **{30: "(rtst0-55", 35: "artst0-160", 40: "rtst0-50)", 50: "(st1+55", 55: "ast1+80", 60: "st1+50)"},
    }
    assert marked_episodes(labels(texts), "sta", 99) == (
        [Span(10, 20, (15,))],
        [Span(30, 40, (35,)), Span(50, 60, (55,))],
    )


def test_leads_are_merged_and_learning_time_is_cut_off():
    spans = [Span(50, 70, (60,)), Span(0, 8), Span(5, 30, (6,)), Span(55, 58, (56,)), Span(65, 90)]
    assert merged(spans, skip_s=10) == [Span(10, 30, (6,)), Span(50, 90, (60, 56))]


def test_an_episode_matches_by_half_its_length_or_by_its_peak():
    marked = [Span(0, 100, (90,)), Span(200, 300, (210,)), Span(400, 500, (490,))]
    found = [Span(0, 30), Span(40, 60), Span(205, 215), Span(380, 449)]
    assert overlap(marked, found) == (2, 3, 109, 300)
    assert overlap(marked, []) == (0, 3, 0, 300)


def test_a_recorded_annotation_file_gives_its_four_episodes(data):
    record = data / "edb" / "e0103"
    info = open_record(record).info
    must, _ = marked_episodes(read_labels(record, "ste", info.rate_hz), "ste", info.samples / info.rate_hz)
    assert len(merged(must)) == 4
