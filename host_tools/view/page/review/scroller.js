// A list or a grid of any length, of which only the items in sight exist.

import { clamp, element } from "../common.js";

export class Scroller {
  /** `render(index)` makes an item. `moved` is told when the reader has moved or extended the selection. */
  constructor(box, { height, width = Infinity, render, moved, painted = () => {} }) {
    Object.assign(this, { box, height, width, render, moved, painted, count: 0, index: -1, anchor: -1 });
    this.sheet = element("div");
    Object.assign(box, { role: "listbox", tabIndex: 0, onscroll: () => this.paint() }).append(this.sheet);
    this.sheet.onmousedown = (event) => {
      const item = event.target.closest("[role=option]");
      event.preventDefault();
      box.focus();
      if (item) this.go(Number(item.dataset.index), event.shiftKey && this.isGrid);
    };
    if (this.isGrid) box.addEventListener("keydown", (event) => this.press(event));
    new ResizeObserver(() => this.reveal()).observe(box);
  }

  get isGrid() {
    return this.width < Infinity;
  }
  get columns() {
    return Math.max(Math.floor(this.box.clientWidth / this.width), 1);
  }
  /** The first and the last that are selected. */
  get range() {
    return [Math.min(this.index, this.anchor), Math.max(this.index, this.anchor)];
  }
  get inSight() {
    const { scrollTop, clientHeight } = this.box,
      first = Math.floor(scrollTop / this.height) * this.columns;
    const stop = Math.min(Math.ceil((scrollTop + clientHeight) / this.height) * this.columns, this.count);
    return Array.from({ length: clientHeight ? Math.max(stop - first, 0) : 0 }, (_, k) => first + k);
  }

  /** For new content. An index of -1 selects nothing. */
  set(count, index, anchor = index) {
    const moved = index !== this.index;
    Object.assign(this, { count, index, anchor });
    if (moved) this.reveal();
    else this.paint();
  }

  go(index, extend = false) {
    if (!this.count) return;
    this.index = clamp(index, 0, this.count - 1);
    if (!extend || this.anchor < 0) this.anchor = this.index;
    this.reveal();
    this.moved(this.index);
  }

  press(event) {
    const { columns, count } = this,
      page = columns * Math.max(Math.floor(this.box.clientHeight / this.height), 1);
    const steps = {
        ArrowLeft: -1,
        ArrowRight: 1,
        ArrowUp: -columns,
        ArrowDown: columns,
        PageUp: -page,
        PageDown: page,
      },
      step = { ...steps, Home: -count, End: count }[event.key];
    if (step === undefined || event.altKey) return;
    event.preventDefault();
    this.go(this.index + step, event.shiftKey);
  }

  reveal() {
    const { box, height } = this,
      top = Math.floor(this.index / this.columns) * height;
    this.sheet.style.height = `${Math.ceil(this.count / this.columns) * height}px`;
    if (this.index >= 0) box.scrollTop = clamp(box.scrollTop, top + height - box.clientHeight, top);
    this.paint();
  }

  paint() {
    const { columns, height } = this,
      [first, last] = this.range;
    this.sheet.style.height = `${Math.ceil(this.count / columns) * height}px`;
    const items = this.inSight.map((index) => {
      const item = Object.assign(this.render(index), {
        role: "option",
        ariaSelected: `${first <= index && index <= last}`,
      });
      item.dataset.index = index;
      Object.assign(item.style, {
        top: `${Math.floor(index / columns) * height}px`,
        left: `${(100 * (index % columns)) / columns}%`,
        width: `${100 / columns}%`,
        height: `${height}px`,
      });
      return item;
    });
    this.sheet.replaceChildren(...items);
    this.painted(items);
  }
}
