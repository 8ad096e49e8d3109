"""`jpoint view` in Chromium: python -m benchmarks.view review [HOURS [FOLDER]] | live

review: opens, zooms and corrects an ectopic recording of eight leads by keyboard, and a tenth of it to compare.
    Processor time is the server's and the page's together, and holds on a busy machine too.
    FOLDER keeps the recordings and their results for the next run.
live: a simulated device at real speed over a pseudo-terminal; the delay from sample to trace, and to "NO DATA".
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.analyze import looped
from host_tools.simulator.patient import SCENARIOS, Scenario, StShift, SyntheticPatient
from host_tools.simulator.patient_scenarios import Arrhythmia
from host_tools.simulator.usb import serve_usb
from tests.support.viewing import HandDriven, jpoint_view

LIVE_S = 30
# Looped, it gives about 30,000 ventricular beats and 2,000 runs a day.
ECTOPIC = Scenario(
    duration_s=1200,
    rate_bpm=((0, 68), (400, 92), (800, 60), (1200, 68)),
    st_shifts=(StShift(300, 540, -180, "lateral", ramp_s=60),),
    ectopic_every=4,
    arrhythmias=tuple(Arrhythmia(s, s + 1.5, 150, ventricular=True) for s in range(60, 1180, 40)),
    pauses=((1000, 1003),),
)
# Until the first frame after all that was asked for has been drawn.
SETTLED = """async () => {
    const frame = () => new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    do await frame();
    while (document.body.ariaBusy != "false" || document.getElementById("main").ariaBusy != "false");
}"""
COUNTS = """() => import("./review/state.js").then(({ study }) =>
    [study.groups.reduce((sum, [, own, count]) => sum + (own == "V") * count, 0), study.findings.length])"""
UNDO = "Control+z"
# Each job is keys that prepare it, and keys that are timed. The edits are undone, so that the study can be used again.
JOBS = {
    "zoom and pan": ([], ["0", *["+"] * 16, *["PageDown"] * 4, *["-"] * 16, "z"]),
    "next finding": (["k", "k"], ["ArrowDown"] * 10),
    "verdict": ([], [*"aarar", *[UNDO] * 5]),
    "one beat": (["e"], ["n", "s", "Delete", *[UNDO] * 3]),
    "noise": (["i", "ArrowRight", "ArrowRight", "o"], ["x", UNDO]),
    "next family": (["2"], ["ArrowRight", "ArrowLeft"] * 3),
    "all families": (["Home", "Shift+End"], ["q", UNDO]),
    "next page": (["4"], ["ArrowDown"] * 5),
}
# For each frame: when it was drawn, and its oldest new sample.
WATCH_PEN = """async () => {
    const { prototype } = (await import("./sweep.js")).Sweep, { draw } = prototype;
    window.frames_drawn = [];
    prototype.draw = function (from, to, recentre = true) {
        draw.call(this, from, to, recentre);
        if (recentre) frames_drawn.push([Date.now() / 1000, from]);
    };
}"""
LOST_AT = """() => new Promise(done => {
    const lost = document.getElementById("lost");
    const check = () => (lost.hidden ? requestAnimationFrame(check) : done(Date.now() / 1000));
    check();
})"""


@contextmanager
def browser_at(address: str) -> Iterator[Page]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 700})
        page.goto(address)
        yield page


def analysed(folder: Path, hours: int) -> Path:
    if not (results := folder / f"{hours}h").exists():
        patient = SyntheticPatient(ECTOPIC, 1)
        values_uv = patient.read(0, patient.info.samples)
        values_uv = np.nan_to_num(values_uv - values_uv[0]).clip(-3e4, 3e4).round()
        header = looped(results, values_uv, round(3600 * hours / ECTOPIC.duration_s))
        command = [sys.executable, "-m", "host_tools", "analyze", header, "--out", folder, "--no-report"]
        subprocess.run([*command, "--start-time", "2026-03-02T09:30"], check=True, stdout=subprocess.DEVNULL)
    return results


def read_by_keyboard(results: Path) -> float:
    """Returns the server's peak memory in MB."""
    started_s = time.monotonic()
    with jpoint_view(results) as (process, address):
        serving_s, server = time.monotonic() - started_s, Path(f"/proc/{process.pid}")
        with browser_at("about:blank") as page:
            meter = page.context.new_cdp_session(page)
            meter.send("Performance.enable", {"timeDomain": "threadTicks"})

            def clocks_s() -> np.ndarray:
                """The wall's and the processor's."""
                ticks = (server / "stat").read_text().rpartition(")")[2].split()[11:13]
                metrics = {own["name"]: own["value"] for own in meter.send("Performance.getMetrics")["metrics"]}
                server_s = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
                return np.array([time.monotonic(), server_s + metrics["TaskDuration"]])

            def step_ms(key: str) -> np.ndarray:
                before_s = clocks_s()
                page.keyboard.press(key)
                page.evaluate(SETTLED)
                return 1000 * (clocks_s() - before_s)

            started_s = time.monotonic()
            page.goto(address)
            page.evaluate(SETTLED)
            wall_s, processor_s = clocks_s() - (started_s - serving_s, 0)
            ventricular, findings = page.evaluate(COUNTS)
            print(f"{results.name}, with {ventricular} ventricular beats and {findings} findings")
            print(f"  {'opening':13} {wall_s:.1f} s; processor {processor_s:.1f} s; address in {serving_s:.1f} s")
            for job, (preparing, timed) in JOBS.items():
                said = page.inner_text("#done")
                steps_ms = [step_ms(key) for key in preparing + timed][len(preparing) :]
                assert UNDO not in timed or page.inner_text("#done") != said, f"{job}: nothing was edited"
                (wall, processor), (wall_most, most) = np.median(steps_ms, axis=0), np.max(steps_ms, axis=0)
                print(
                    f"  {job:13} {wall:.0f} ms, at most {wall_most:.0f}; processor {processor:.0f}, at most {most:.0f}"
                )
            assert page.is_disabled("#undo") and page.is_hidden("#notice"), "not every edit was undone"
        peak_mb = int((server / "status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    print(f"  the server's peak memory: {peak_mb:.0f} MB")
    return peak_mb


def review(folder: Path, hours: int) -> None:
    short_mb, long_mb = (read_by_keyboard(analysed(folder, length)) for length in (max(round(hours / 10), 1), hours))
    print(f"memory, long against short: {long_mb / short_mb:.2f}")


def live(folder: Path) -> None:
    running, ended = threading.Event(), threading.Event()
    with closing(HandDriven(folder, SCENARIOS["rest"])) as driven, serve_usb(driven.device, folder) as port:
        started_s = time.time()

        def keep_time() -> None:
            """A block reaches the device no sooner than its last sample is due."""
            while running.wait() and not ended.is_set():
                time.sleep(max(started_s + driven.time_s + 0.05 - time.time(), 0))
                driven.run(0.001)

        running.set()
        (clock := threading.Thread(target=keep_time, daemon=True)).start()
        with jpoint_view("--port", port) as (process, address), browser_at(address) as page:
            page.wait_for_selector("#lost", state="hidden")
            page.wait_for_timeout(2000)
            page.evaluate(WATCH_PEN)
            page.wait_for_timeout(LIVE_S * 1000)
            drawn_s, samples = np.array(page.evaluate("frames_drawn")).T
            delays_ms = 1000 * (drawn_s - started_s - samples / 500)
            median_ms, worst_ms = np.median(delays_ms), max(delays_ms)
            print(f"sample to trace, {len(delays_ms)} frames: median {median_ms:.0f} ms, worst {worst_ms:.0f} ms")
            for what, stop, resume in (
                ("the device hangs", running.clear, running.set),
                (
                    "jpoint view hangs",
                    lambda: process.send_signal(signal.SIGSTOP),
                    lambda: process.send_signal(signal.SIGCONT),
                ),
            ):
                page.wait_for_selector("#lost", state="hidden")
                page.wait_for_timeout(2000)
                stopped_s = time.time()
                stop()
                print(f"{what}: NO DATA after {page.evaluate(LOST_AT) - stopped_s:.2f} s")
                resume()
        ended.set()
        clock.join()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case ["live"]:
                live(Path(scratch))
            case ["review", *rest]:
                review(Path(rest[1] if rest[1:] else scratch), int(rest[0]) if rest else 48)
            case _:
                sys.exit(__doc__)
