// What both pages need: the server, elements, canvases and wording. Text only ever enters the page as text.

export const RATE_HZ = 500;
export const COLOUR = {
  ink: "#16202b",
  faint: "#66727f",
  rule: "#d5dae0",
  reference: "#8d99a6",
  mark: "#1769c2",
  rate: "#7a3e9d",
  entry: "#0b8f8f",
  normal: "#1b7f45",
  learning: "#9aa5b1",
  cannot_measure: "#55616e",
  warning: "#e59a00",
  ischemia: "#c8202b",
  rhythm: "#8a0f55",
};

export const token = new URLSearchParams(location.search).get("token") ?? "";

async function request(path, options, timeoutMs) {
  const headers = { "X-Jpoint-Token": token };
  let response, answer;
  try {
    response = await fetch(path, { ...options, headers, signal: AbortSignal.timeout(timeoutMs) });
    answer = await response.json();
  } catch {
    throw new Error(response ? "jpoint view could not answer" : "jpoint view does not answer: is it still running?");
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), { refused: response.status !== 403 });
  return answer;
}

export const get = (name, query = {}, timeoutMs = 120000) =>
  request(`api/${name}?${new URLSearchParams(query)}`, {}, timeoutMs);
export const post = (name, fields = {}, timeoutMs = 120000) =>
  request(`api/${name}`, { method: "POST", body: JSON.stringify(fields) }, timeoutMs);

export function bytesOf(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64); // much faster, where the browser has it
  const text = atob(base64),
    bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return bytes;
}

/** The columns of the server's packed floats. */
export function unpack(base64, columns) {
  const values = new Float32Array(bytesOf(base64).buffer),
    rows = values.length / columns;
  return Array.from({ length: columns }, (_, k) => values.subarray(k * rows, (k + 1) * rows));
}

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves an unchanged text alone, so that a screen reader does not repeat it. */
export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

let toastTimer;
export function toast(message, failed = true) {
  Object.assign($("toast"), { textContent: capital(message), hidden: false, className: failed ? "failed" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").hidden = true), failed ? 8000 : 2000);
}

/** A cleared canvas at the screen's resolution, drawn on in CSS pixels. */
export function surface(canvas) {
  const width = canvas.clientWidth,
    height = canvas.clientHeight,
    scale = devicePixelRatio;
  canvas.width = Math.round(width * scale);
  canvas.height = Math.round(height * scale);
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  pen.lineJoin = "round";
  return { pen, width, height };
}

export function label(pen, text, x, y, { colour = COLOUR.ink, align = "left", size = 11, bold = false, halo } = {}) {
  pen.font = `${bold ? "600 " : ""}${size}px system-ui, sans-serif`;
  pen.textAlign = align;
  if (halo) {
    Object.assign(pen, { strokeStyle: halo, lineWidth: 3 });
    pen.strokeText(text, x, y);
  }
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

export function line(pen, colour, width, ...points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

/** Points `first` to `last` of a curve, broken where `y` gives NaN. */
export function curve(pen, colour, width, first, last, x, y) {
  pen.beginPath();
  let down = false;
  for (let k = first; k <= last; k++) {
    const at = y(k);
    if (Number.isFinite(at)) pen[down ? "lineTo" : "moveTo"](x(k), at);
    down = Number.isFinite(at);
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

export function clipped(pen, x, y, width, height, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(x, y, width, height);
  pen.clip();
  draw();
  pen.restore();
}

export function median(values) {
  const present = Float32Array.from(values).filter(Number.isFinite).sort();
  return present.length ? present[present.length >> 1] : NaN;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const capital = (text) => (text.startsWith("jpoint") ? text : text.charAt(0).toUpperCase() + text.slice(1));

export function signed(value) {
  if (!Number.isFinite(value)) return "–";
  const whole = Math.round(value);
  return whole > 0 ? `+${whole}` : whole < 0 ? `−${-whole}` : "0";
}

export function clock(seconds, digits = 0) {
  const unit = 10 ** digits,
    units = Math.max(seconds, 0) * unit;
  const all = (units % 2 === 0.5 ? Math.floor(units) : Math.round(units)) / unit; // halves go to even, as in the report
  const minutes = Math.floor(all / 60),
    rest = (all % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return minutes < 60
    ? `${minutes}:${rest}`
    : `${Math.floor(minutes / 60)}:${`${minutes % 60}`.padStart(2, "0")}:${rest}`;
}

const TICKS_S = [
  0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 604800,
];

export const tickStep = (span_s, width) => TICKS_S.find((step) => (step * width) / span_s >= 80) ?? TICKS_S.at(-1);

/** Round times, with their labels, at least 80 pixels apart. */
export function ticks(start_s, end_s, width) {
  const step_s = tickStep(end_s - start_s, width),
    found = [];
  for (let k = Math.ceil(Math.max(start_s, 0) / step_s); k * step_s <= end_s; k++) {
    found.push([k * step_s, clock(k * step_s, step_s < 1 ? 1 : 0)]);
  }
  return found;
}
