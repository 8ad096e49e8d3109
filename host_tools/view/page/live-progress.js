// How far an exercise test has got: its clock and load, and the table of its stages.

import { $, clock, element, setText } from "./common.js";
import { live } from "./live-state.js";

const test = () => live.news.test;
let tabled = "";

export function showStages() {
  const { rows, next, protocol } = test(),
    coming = next ? [{ ...next, name: `Stage ${next.number}`, coming: true }] : [];
  const cells = [...rows, ...coming].map((row) => [
    row.name,
    row.coming ? "" : clock(row === rows.at(-1) ? Math.floor(row.length_s) : row.length_s),
    row.load ?? "",
    row.mets?.toFixed(1) ?? "",
    row.pressure ?? "",
    row.exertion ?? "",
  ]);
  setText("protocol", protocol ?? "");
  if (tabled === (tabled = JSON.stringify(cells))) return;
  const grown = cells.length !== $("stage-rows").children.length,
    kind = (k) => (k === rows.length - 1 ? "now" : k === rows.length ? "next" : "");
  $("stage-rows").replaceChildren(
    ...cells.map((texts, k) => element("tr", { className: kind(k) }, ...texts.map((text) => element("td", {}, text)))),
  );
  if (grown) $("stages").scrollTop = $("stages").scrollHeight;
}

export function showProgress() {
  const now = live.news.linked && live.answering ? test() : null,
    next = now?.next;
  setText("clock", live.news.linked && live.answering ? clock(Math.floor(now?.clock_s ?? live.news.time_s)) : "–");
  setText("stage", now ? `${now.name}${now.hold ? ", held" : ""}` : "");
  let coming = now?.exercised_s ? `after ${clock(now.exercised_s)} of exercise` : "";
  if (next) coming = `${now.phase === "rest" ? now.protocol : `Stage ${next.number}`}: ${next.load}`;
  if (next && next.left_s !== null && !now.hold) coming = `In ${clock(Math.ceil(next.left_s))}: ${next.load}`;
  setText("next-stage", coming);
  const done = Math.round(200 * now?.done) / 200;
  $("stage-done").hidden = !Number.isFinite(now?.done);
  if ($("stage-done").value !== (done || 0)) $("stage-done").value = done || 0;
  setText("load", now?.load ?? "");
  setText("load-detail", [now?.metric, now?.mets && `${now.mets.toFixed(1)} METs`].filter(Boolean).join(" · "));
}
