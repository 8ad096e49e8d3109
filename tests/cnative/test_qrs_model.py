"""The detector's C against its float model: each stage from the C's own state."""

import copy
import itertools
from typing import NamedTuple

import numpy as np
import pytest
import scipy

from cnative.binding import ffi, lib
from cnative.qrs_model import evidence, principal
from cnative.qrs_model.bands import Bands
from cnative.qrs_model.evidence import Scorer, Shape
from host_tools.simulator.patient import EXERCISE_NOISE
from host_tools.simulator.patient_noise import LEAD_MATRIX
from tests.support import hearts
from tests.support.monitoring import units

HIGHPASS = scipy.signal.butter(1, 0.7, "highpass", fs=500)


def fast_path(samples_uv):
    return units(scipy.signal.lfilter(*HIGHPASS, samples_uv - samples_uv[0], axis=0)[: len(samples_uv) // 20 * 20]) / 16


def states(leads_uv):
    """The detector's state and its beats, after each block."""
    qrs, beats, block = ffi.new("jp_qrs *"), ffi.new("jp_beats *"), ffi.new("jp_unpaced *")
    block.bad = 0xFF << leads_uv.shape[1] & 0xFF
    for start in range(0, len(leads_uv), 20):
        array(block.fast, np.int32, 8)[:, : leads_uv.shape[1]] = units(leads_uv[start : start + 20])
        lib.jp_qrs_block(qrs, block, start + 20 == len(leads_uv), beats)
        yield qrs, beats


def array(member, kind, *shape):
    return np.frombuffer(ffi.buffer(member), kind).reshape(-1, *shape)


def assert_close(ours, truth, least_snr_db, largest_error):
    ours, truth = np.asarray(ours, float), np.asarray(truth, float)
    snr_db = 10 * np.log10(np.sum(truth**2) / np.sum((ours - truth) ** 2))
    assert (snr_db > least_snr_db, np.abs(ours - truth).max() < largest_error) == (True, True), (
        f"{snr_db:.1f} dB, largest error {np.abs(ours - truth).max():.4f}"
    )


def with_a_noisy_limb(samples_uv, rms_uv):
    noise = scipy.signal.lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=len(samples_uv)))
    noise *= rms_uv / noise.std() * np.interp(np.arange(len(noise)) / 500, [10, 12], [0, 1])
    return samples_uv + np.outer(noise, LEAD_MATRIX[:, 0])


class Snapshot(NamedTuple):
    cursor: int  # the block that is searched next
    shapes: list[Shape]
    usual: np.ndarray
    principal: principal.Principal
    correlation: np.ndarray
    envelope: np.ndarray
    waiting: dict[int, tuple[float, bool]]


def snapshot_of(qrs):
    slots = [qrs.shapes.shape[(qrs.shapes.dominant + k) % lib.JP_SHAPES] for k in range(lib.JP_SHAPES)]
    component = principal.Principal(8)
    component.covariance = array(qrs.principal.covariance, np.int64, 8).astype(float)
    component.weights = array(qrs.principal.weight_q15, np.int16) / 2**15
    component.shape = array(qrs.principal.shape, np.int32) / 2
    return Snapshot(
        qrs.cursor,
        [Shape(array(s.wave, np.int16, 2, 8).astype(float), share=s.share / 2**16) for s in slots if s.share],
        array(qrs.shapes.usual, np.int32, 8).astype(float),
        component,
        array(qrs.curves.correlation_q8, np.int32) / 2**8,
        array(qrs.curves.envelope, np.int32) / 2**16,
        {c.step: (c.score / 256, bool(c.confirmed)) for c in qrs.path.waiting[0 : qrs.path.count]},
    )


@pytest.fixture(scope="module")
def run():
    """The model's bands, and the C's state before and after each block, on ectopic beats in loud noise."""
    leads_uv = fast_path(with_a_noisy_limb(hearts.heart(duration_s=40, ectopic_every=5, noise=EXERCISE_NOISE)[1], 700))
    snapshots = [snapshot_of(qrs) for qrs, _ in states(leads_uv) if qrs.locked]
    return Bands(leads_uv), list(itertools.pairwise(snapshots[:-1]))


def test_bands():
    leads_uv = fast_path(hearts.heart(duration_s=16, noise=EXERCISE_NOISE)[1])
    *_, (qrs, _) = states(leads_uv)
    truth, steps = Bands(leads_uv), np.arange(len(leads_uv) // 2)
    rings = array(qrs.bands.signal, np.int16, lib.JP_PAST_STEPS // 2 + lib.JP_TAPS, 2, 8)
    assert_close(rings[steps % 2, steps // 2], truth.signal[steps], 50, 0.51)
    assert_close(array(qrs.bands.plain, np.int16, 8)[steps], truth.plain[steps], 50, 0.51)
    assert_close(
        array(qrs.bands.log_energy, np.int16, 2, 8)[1:400] / 256, truth.log_energy[1:400], 50, 0.7
    )  # worst where all is quiet


def new_stretches(pairs):
    return [(before, after) for before, after in pairs if before.cursor * 10 % principal.STRETCH == 0]


def test_the_weights_of_the_principal_component(run):
    bands, pairs = run
    ours, truth = [], []
    for before, after in new_stretches(pairs):
        model = copy.deepcopy(before.principal)
        model.follow(bands, before.shapes[0].wave, 10 * before.cursor)
        ours.append(after.principal.weights)
        truth.append(model.weights)
    assert_close(ours, truth, 50, 0.002)


def test_those_weights_are_the_first_generalised_eigenvector(run):
    last = new_stretches(run[1])[-1][1]
    template, covariance = last.shapes[0].wave[:, 0], last.principal.covariance
    exact = scipy.linalg.eigh(template.T @ template, covariance + np.sum(template**2) / 8 * np.eye(8))[1][:, -1]
    assert abs(exact @ last.principal.weights) / np.linalg.norm(exact) / np.linalg.norm(last.principal.weights) > 0.99


def test_both_curves(run):
    bands, pairs = run
    ours, truth = [], []
    for before, after in new_stretches(pairs):
        curves, first = principal.Curves(bands), 10 * before.cursor
        curves.extend(after.principal, bands.epoch(first), before.usual)
        steps = first + principal.PEAK_REACH + np.arange(20, principal.STRETCH, 2)  # that rest on this stretch alone
        slots = steps // 2 % lib.JP_CURVE_POINTS
        ours.append([after.correlation[slots], after.envelope[slots]])
        truth.append([curves.correlation[steps], curves.envelope[steps]])
    assert_close(np.array(ours)[:, 0], np.array(truth)[:, 0], 35, 0.02)
    assert_close(np.array(ours)[:, 1], np.array(truth)[:, 1], 30, 0.02)


def test_the_scores_of_candidates(run):
    """Each that the C has just offered is one of those that the model gives at the steps of that block."""
    bands, pairs = run
    ours, truth, confirmed = [], [], 0
    for before, after in pairs:
        for step in after.waiting.keys() - before.waiting.keys():
            if any(score > evidence.SURE and 50 <= step - other < 90 for other, (score, _) in before.waiting.items()):
                continue  # it may have paid for looking like a T wave
            scores = []
            for at in range(10 * before.cursor, 10 * after.cursor, 2):
                candidate = Scorer(bands.epoch(at), before.usual).candidate(bands, before.shapes)
                if candidate.score < evidence.RECOGNISED:
                    candidate = after.principal.judge(bands, at, candidate)
                scores += [candidate.score] * (candidate.step == step)
            ours.append(after.waiting[step][0])
            truth.append(min(scores, key=lambda score: abs(score - ours[-1])))
            confirmed += after.waiting[step][1]
    assert len(ours) > 30 and confirmed > 5
    assert_close(ours, truth, 35, 0.2)
