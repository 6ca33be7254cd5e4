// Who was held, cured or absent: a lane for each kind of fault, and then a row for each node.

const LANE = 15;
const TALLEST_ROWS = 400;
const SMALLEST_MARK = 3.5;

class Timeline extends Chart {
  get rowHeight() {
    return Math.min(LANE, TALLEST_ROWS / this.story.names.length);
  }

  y(node) {
    return LANE * this.lanes.length + (node + 0.5) * this.rowHeight;
  }

  drawRun() {
    const { names, faults } = this.story;
    this.lanes = [...new Set(faults.map(({ kind }) => kind))];
    this.holder.style.height = `${Math.ceil(this.y(names.length - 0.5)) + AXIS + 2}px`;
    const pen = this.pen(0);
    const step = niceStep(Math.max(13 / this.rowHeight, 1));
    for (const node of multiples(step, 0, names.length - 1)) {
      this.gridline(pen, this.y(node), shortened(names[node], 8));
    }
    for (const [index, { cells }] of this.shown) {
      cells.forEach((cell, node) => this.drawCell(pen, cell, this.x(index), this.y(node)));
    }
    this.lanes.forEach((kind, lane) => {
      const style = { align: "right", colour: palette.ink };
      pen.text(kind.replace("-restart", ""), LEFT - 6, (lane + 0.5) * LANE, style);
    });
    for (const fault of faults) this.drawFault(pen, fault);
    this.drawAxis(pen);
  }

  drawCell(pen, cell, x, y) {
    const [width, height] = [this.columnWidth, this.rowHeight];
    const fill = (colour, alpha) =>
      pen.box(x - width / 2, y - height / 2, width, Math.max(height, 1), colour, alpha);
    if (this.story.isUnsafe(cell)) fill(palette.unsafe);
    if (cell.look === "regular") return;
    if (Math.min(width, height) >= SMALLEST_MARK) {
      pen.mark(cell.look, x, y, 0.44 * Math.min(width, height, 11));
    } else {
      fill(palette[cell.look], cell.look === "cured" ? 0.45 : 1); // shades stand in for shapes
    }
  }

  drawFault(pen, { kind, node, first, until }) {
    const { story } = this;
    const edge = (round) => clamp(this.x(story.indexOf(round) - 0.5), LEFT, this.right);
    const [from, to] = [edge(first), edge(until ?? Infinity)];
    if (to <= LEFT || from >= this.right) return;
    const bar = (y, height) =>
      pen.box(from, y - height / 2, Math.max(to - from, 2), height, palette.fault);
    bar((this.lanes.indexOf(kind) + 0.5) * LANE, 4);
    const row = story.numbers.indexOf(node);
    if (row >= 0) bar(this.y(row + 0.5) - 1, Math.min(2, this.rowHeight / 3));
  }

  drawChoice() {
    const height = Math.max(this.rowHeight, 2);
    const top = this.y(this.view.node) - height / 2;
    this.cursor().box(LEFT, top, this.right - LEFT, height, palette.ink, 0.1);
  }

  pick(x, y) {
    const node = Math.round((y - this.y(0)) / this.rowHeight);
    const onRow = node >= 0 && node < this.story.names.length;
    this.view.choose({ ...(x >= LEFT && { index: this.indexAt(x) }), ...(onRow && { node }) });
  }
}
