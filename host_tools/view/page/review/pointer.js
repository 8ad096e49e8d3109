// The mouse and fingers on the ECG, the trends and the time line.

import { $, clamp } from "../common.js";
import { when } from "./clock.js";
import { chooseNear, findingNear, moveEnds } from "./findings.js";
import { selectBeat, selectNothing, selectStretch } from "./selection.js";
import { study } from "./state.js";
import { isMeasuring, paint, setCursor, view } from "./window.js";

const CLICK_PX = 4; // a press that moves less is no drag
const BEAT_PX = 10,
  HANDLE_PX = 7;

/** `begin(x, y, event)` gives {click, drag, drop}, each of which may be left out and takes the same. */
export function onPress(canvas, begin) {
  canvas.onpointerdown = (down) => {
    if (!down.isPrimary || down.button) return;
    const { click, drag, drop } = begin(down.offsetX, down.offsetY, down) ?? {};
    let dragged = false;
    canvas.setPointerCapture(down.pointerId);
    canvas.onpointermove = ({ offsetX, offsetY, isPrimary }) => {
      dragged ||= isPrimary && Math.hypot(offsetX - down.offsetX, offsetY - down.offsetY) > CLICK_PX;
      if (dragged && isPrimary) drag?.(offsetX, offsetY);
    };
    canvas.onpointerup = canvas.onpointercancel = ({ type, offsetX, offsetY, isPrimary }) => {
      if (!isPrimary) return;
      canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
      if (type === "pointerup") (dragged ? drop : click)?.(offsetX, offsetY);
    };
  };
}

/** Which end of the chosen finding has its handle at a place, or -1. */
function handleAt(x, y) {
  const { axes, handles_s } = view;
  if (!axes || y < axes.handleTop || y > axes.handleTop + 20) return -1;
  return handles_s.findLastIndex((time_s) => Math.abs(time_s - axes.timeAt(x)) * axes.pxPerS <= HANDLE_PX);
}

function clickEcg(time_s) {
  const off = ([at_s]) => Math.abs(at_s - time_s),
    [beat] = view.loaded.signal.beats.toSorted((a, b) => off(a) - off(b));
  if (beat && off(beat) * view.axes.pxPerS <= BEAT_PX) return selectBeat(beat[0]);
  setCursor(time_s);
  selectNothing();
}

function pressMain(x0, y0, { shiftKey }, isPinching) {
  if (!view.loaded || view.loaded.problem) return null;
  const { axes, middle_s } = view,
    time_s = axes.timeAt(x0),
    timeAt = (x) => clamp(axes.timeAt(x, x0), 0, study.about.duration_s),
    end = handleAt(x0, y0);
  if (end >= 0) {
    const ends_s = view.handles_s;
    return {
      drag: (x) => ((view.dragged_s = ends_s.with(end, timeAt(x))), paint()),
      drop: (x) => ((view.dragged_s = null), moveEnds(end, timeAt(x))),
    };
  }
  if (shiftKey) return { drag: (x) => selectStretch(timeAt(x0), timeAt(x)) };
  if (view.loaded.signal && isMeasuring()) {
    const from = { column: axes.columnAt(x0), from_s: time_s, level: y0 / $("main").clientHeight };
    return {
      drag: (x, y) => ((view.calipers = { ...from, to_s: timeAt(x), rise_uv: (y0 - y) / axes.pxPerUv }), paint()),
    };
  }
  return {
    click: () => isPinching() || (view.loaded?.signal ? clickEcg(time_s) : chooseNear(time_s, CLICK_PX / axes.pxPerS)),
    drag: (x) => isPinching() || view.go(middle_s - (x - x0) / axes.pxPerS),
  };
}

/** Gives a function that says whether two fingers have been down since all were last lifted. */
function listenToPinch(canvas) {
  const spread = ([a, b]) => Math.max(Math.abs(a.clientX - b.clientX), 20);
  let pinch = null;
  canvas.addEventListener(
    "touchstart",
    ({ touches }) => (pinch = touches.length > 1 ? view.span_s * spread(touches) : null),
  );
  canvas.addEventListener(
    "touchmove",
    ({ touches }) => touches.length > 1 && view.go(view.middle_s, pinch / spread(touches)),
  );
  return () => pinch !== null;
}

export function startPointer() {
  const main = $("main"),
    line = $("timeline"),
    isPinching = listenToPinch(main);
  onPress(main, (x, y, event) => pressMain(x, y, event, isPinching));
  main.onmousemove = ({ offsetX, offsetY }) => (main.style.cursor = handleAt(offsetX, offsetY) >= 0 ? "ew-resize" : "");
  main.onwheel = (event) => {
    event.preventDefault();
    const [across, along] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 30 : 1));
    if (Math.abs(across) > Math.abs(along)) view.go(view.middle_s + across / view.axes.pxPerS);
    else view.zoom(2 ** clamp(along / 150, -1, 1), view.axes.timeAt(event.offsetX));
  };
  const timeAt = (x) => clamp(view.line.timeAt(x), 0, study.about.duration_s),
    near_s = () => CLICK_PX / view.line.pxPerS;
  onPress(line, () => view.line && { click: (x) => chooseNear(timeAt(x), near_s()), drag: (x) => view.go(timeAt(x)) });
  line.onmousemove = ({ offsetX }) => {
    if (view.line) line.title = `${when(timeAt(offsetX))} ${findingNear(timeAt(offsetX), near_s())?.title ?? ""}`;
  };
}
