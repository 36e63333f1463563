// Draws a network as SVG. Each half of a line is the link that leaves the node at that end.
"use strict";

const MAP_MARGIN = 26;
const LABEL_HEIGHT = 13;
const MOST_ZOOM = 16;

const hasFailed = (state) => state !== "up" && state !== "unknown";
const overlap = (a, b) => a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h;

class NetworkMap {
  // `network` is {nodes: [name], x, y, links: [{src, dst}]}, with links' ends as node numbers.
  constructor(container, network, { tallest = 520 } = {}) {
    Object.assign(this, { network, tallest, zoom: 1, marked: [] });
    const { nodes, links } = network;
    this.extent = [network.x, network.y].map((values) => Math.max(0, ...values));
    this.centre = this.extent.map((length) => length / 2);
    this.numbers = new Map(links.map((link, i) => [`${link.src} ${link.dst}`, i]));
    this.degree = nodes.map(() => 0);
    for (const link of links) this.degree[link.src] += 1;
    this.boldness = Math.min(1, Math.max(0.5, 6 / Math.sqrt(nodes.length)));

    this.lines = links.map((_, i) => svg("line", { class: "link", "data-link": this.linkName(i) }, svg("title")));
    this.dots = nodes.map((name) => svg("circle", { class: "node", r: 5 * this.boldness }, svg("title", {}, name)));
    this.labels = nodes.map((name) => svg("text", {}, shortName(name, nodes)));
    this.linkLayer = svg("g", {}, ...this.lines);
    this.crosses = svg("g", { class: "crosses" });
    const layers = [this.linkLayer, this.crosses, ...this.dots, ...this.labels];
    this.drawing = svg("svg", { role: "img", "aria-label": "Map of the network" }, ...layers);
    const zoomIn = button("+", "Zoom in", () => this.zoomBy(1.6));
    const zoomOut = button("−", "Zoom out", () => this.zoomBy(1 / 1.6));
    this.frame = html("div", { class: "map" }, this.drawing, html("div", { class: "zoom" }, zoomIn, zoomOut));
    container.replaceChildren(this.frame);
    this.followPointer();
    this.place();
    new ResizeObserver(() => {
      if (this.frame.clientWidth !== this.width) requestAnimationFrame(() => this.place());
    }).observe(this.frame);
  }

  linkName(number) {
    const { src, dst } = this.network.links[number];
    return `${this.network.nodes[src]} → ${this.network.nodes[dst]}`;
  }

  linkBetween(src, dst) {
    return this.numbers.get(`${src} ${dst}`);
  }

  linksAlong(path) {
    return path.slice(1).map((node, i) => this.linkBetween(path[i], node));
  }

  // `looks[link]` is {state, weight from 0 to 1, colour, note}. The `marked` nodes are labelled first.
  show(looks, marked = []) {
    looks.forEach(({ state, weight, colour, note }, i) => {
      const line = this.lines[i];
      line.dataset.state = state;
      line.style.stroke = state === "up" ? colour : "";
      line.style.strokeWidth = state === "up" ? (1.8 + 6 * weight) * this.boldness : "";
      line.firstChild.textContent = `${this.linkName(i)}: ${note}`;
    });
    const prominence = (i) => (hasFailed(looks[i].state) ? 2 : looks[i].weight);
    const heaviestLast = looks.map((_, i) => i).sort((a, b) => prominence(a) - prominence(b));
    this.linkLayer.append(...heaviestLast.map((i) => this.lines[i]));
    this.failed = this.network.links.filter((_, i) => hasFailed(looks[i].state));
    this.placeCrosses();
    if (String(marked) === String(this.marked)) return;
    this.marked = marked;
    this.dots.forEach((dot, node) => dot.classList.toggle("marked", marked.includes(node)));
    this.placeLabels();
  }

  place() {
    const width = (this.width = this.frame.clientWidth);
    if (!width) return;
    const [across, down] = this.extent.map((length) => Math.max(length, 0.05));
    const side = Math.max(MAP_MARGIN, 0.07 * width); // room for the outermost labels
    const fit = Math.min((width - 2 * side) / across, (this.tallest - 2 * MAP_MARGIN) / down);
    const height = (this.height = Math.max(220, Math.round(fit * down + 2 * MAP_MARGIN)));
    this.scale = fit * this.zoom;
    this.drawing.setAttribute("viewBox", `0 0 ${width} ${height}`);
    this.frame.classList.toggle("zoomed", this.zoom > 1);
    this.points = this.network.x.map((x, i) => ({
      x: width / 2 + (x - this.centre[0]) * this.scale,
      y: height / 2 - (this.network.y[i] - this.centre[1]) * this.scale,
    }));
    this.points.forEach(({ x, y }, i) => filled(this.dots[i], { cx: x, cy: y }, []));
    this.network.links.forEach((link, i) => {
      const from = this.points[link.src];
      const oneWay = this.linkBetween(link.dst, link.src) === undefined;
      const to = oneWay ? this.points[link.dst] : this.middle(link);
      filled(this.lines[i], { x1: from.x, y1: from.y, x2: to.x, y2: to.y }, []);
    });
    this.placeCrosses();
    this.placeLabels();
  }

  middle({ src, dst }) {
    const [a, b] = [this.points[src], this.points[dst]];
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 };
  }

  placeCrosses() {
    if (!this.points) return;
    const cross = ({ x, y }) =>
      svg("g", { transform: `translate(${x} ${y})` }, svg("circle", { r: 8 }), svg("path", { d: "M-3-3l6 6m0-6l-6 6" }));
    this.crosses.replaceChildren(...(this.failed ?? []).map((link) => cross(this.middle(link))));
  }

  // Labels the best-connected nodes first, on the side that their links leave clearest, and skips what has no room.
  placeLabels() {
    if (!this.points) return;
    const { width, height, points } = this;
    const dots = points.map(({ x, y }) => ({ x: x - 3, y: y - 3, w: 6, h: 6 }));
    const taken = [{ x: width - 36, y: height - 66, w: 36, h: 66 }]; // the zoom buttons
    const rank = (node) => this.degree[node] + (this.marked.includes(node) ? 1e6 : 0);
    const widths = this.labels.map((label) => label.getComputedTextLength());
    let room = Math.max(12, (width * height) / 7000);
    for (const node of points.map((_, i) => i).sort((a, b) => rank(b) - rank(a))) {
      const inSight = (box) => box.x >= 0 && box.y >= 0 && box.x + box.w <= width && box.y + box.h <= height;
      const free = this.labelBoxes(node, widths[node]).filter((b) => inSight(b) && !taken.some((t) => overlap(t, b)));
      const clear = free.find((box) => !dots.some((dot) => overlap(dot, box)));
      const box = room >= 1 && (clear ?? (taken.length <= 8 && free[0]));
      this.labels[node].style.visibility = box ? "" : "hidden";
      if (!box) continue;
      room -= 1;
      taken.push({ ...box, x: box.x - 3, w: box.w + 6 });
      filled(this.labels[node], { x: box.x, y: box.y + LABEL_HEIGHT - 3 }, []);
    }
  }

  labelBoxes(node, w) {
    const here = this.points[node];
    const bearings = this.network.links
      .filter((link) => link.src === node)
      .map((link) => Math.atan2(this.points[link.dst].y - here.y, this.points[link.dst].x - here.x));
    const crowding = (angle) => Math.max(-1, ...bearings.map((bearing) => Math.cos(bearing - angle)));
    const gap = 4 + 5 * this.boldness;
    const angles = [0, 4, 6, 2, 7, 5, 1, 3].map((eighth) => (eighth * Math.PI) / 4);
    return angles
      .sort((a, b) => crowding(a) - crowding(b))
      .map((angle) => {
        const [dx, dy] = [Math.cos(angle), Math.sin(angle)];
        const x = here.x + dx * gap + ((Math.round(dx) - 1) * w) / 2;
        const y = here.y + dy * gap + ((Math.round(dy) - 1) * LABEL_HEIGHT) / 2;
        const centred = Math.round(dx) === 0;
        return { x: centred ? Math.max(0, Math.min(x, this.width - w)) : x, y, w, h: LABEL_HEIGHT };
      });
  }

  zoomBy(factor) {
    this.zoom = Math.min(MOST_ZOOM, Math.max(1, this.zoom * factor));
    if (this.zoom < 1.01) [this.zoom, this.centre] = [1, this.extent.map((length) => length / 2)];
    this.place();
  }

  followPointer() {
    let last = null;
    this.drawing.addEventListener("pointerdown", (event) => (last = event));
    this.drawing.addEventListener("pointermove", (event) => {
      if (!last || !event.buttons || this.zoom === 1) return;
      const moved = [last.clientX - event.clientX, event.clientY - last.clientY];
      this.centre = this.centre.map((at, i) => Math.max(0, Math.min(this.extent[i], at + moved[i] / this.scale)));
      last = event;
      this.place();
    });
  }
}

// "Paris" for "Paris, France", unless another node would then have the same name.
function shortName(name, names) {
  const town = name.split(",")[0];
  const unique = names.every((other) => other === name || other.split(",")[0] !== town);
  const short = town && unique ? town : name;
  return short.length > 26 ? `${short.slice(0, 25)}…` : short;
}
