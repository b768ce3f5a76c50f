// The presenter's controls. Each sends one event, with the keys that a scenario file would give it.
import { children } from "./format.js";

const LOAD_STEP = 0.25;
const CROWD_SECONDS = 20;

export class Controls {
  constructor(outline, send) {
    this.outline = outline;
    const links = d3.range(0, outline.arcs.length, 2).filter((index) => {
      const { from, to } = outline.arcs[index];
      return outline.routers[from].as !== outline.routers[to].as;
    });
    const options = (id, data, value, text) => children(d3.select(id), "option", data).attr("value", value).text(text);
    options("#pick-algorithm", outline.algorithms, (name) => name, (name) => name);
    options("#pick-as", outline.ases, (_, index) => index, (system) => system.name);
    options("#pick-link", links, (index) => index / 2, (index) => outline.arcs[index].name.replace(" → ", " – "));
    d3.select("#live-controls").attr("hidden", null);
    d3.selectAll("#pick-as, #pick-link").on("change", () => this.show(this.frame));

    const click = (id, event) => d3.select(id).on("click", () => this.frame && send(event(this.frame)));
    const system = () => outline.ases[this.picked("#pick-as")].name;
    const load = (step) => ({ do: "load", factor: (this.load = Math.max(0, this.load + step)) });
    d3.select("#pick-algorithm").on("change", function () { send({ do: "algorithm", name: this.value }); });
    click("#less", () => load(-LOAD_STEP));
    click("#more", () => load(LOAD_STEP));
    click("#crowd", () => ({ do: "flash-crowd", as: system(), rate: `${outline.crowd_mbps}Mbps`, for: `${CROWD_SECONDS}s` }));
    click("#refuse", () => ({ do: this.refusing() ? "accept" : "refuse", as: system() }));
    click("#cut", () => ({ do: this.isCut() ? "restore" : "cut", ...this.link() }));
    click("#toggle-controller", (frame) => ({ do: frame.controller === "running" ? "stop-controller" : "start-controller" }));
  }

  picked(id) { return Number(d3.select(id).property("value")); }
  refusing() { return this.frame.refusing.includes(this.picked("#pick-as")); }
  isCut() { return this.frame.down.includes(this.picked("#pick-link")); }

  link() {
    const { arcs, routers } = this.outline;
    const index = 2 * this.picked("#pick-link");
    const { from, to } = arcs[index];
    const number = arcs.slice(0, index + 1).filter((arc) => arc.from === from && arc.to === to).length;
    return { link: [routers[from].name, routers[to].name], number };
  }

  show(frame) {
    if (!frame) return;
    // A control follows the network only when that changes, so it does not jump back while an event is on its way.
    if (frame.algorithm !== this.frame?.algorithm) d3.select("#pick-algorithm").property("value", frame.algorithm);
    if (frame.load !== this.frame?.load) this.load = frame.load;
    this.frame = frame;
    d3.select("#load").text(`Load ×${frame.load}`);
    d3.select("#refuse").text(this.refusing() ? "Accept proposals" : "Refuse proposals");
    d3.select("#cut").text(this.isCut() ? "Restore link" : "Cut link");
    d3.select("#toggle-controller").property("disabled", frame.controller === "none")
      .text(["running", "none"].includes(frame.controller) ? "Stop controller" : "Start controller");
  }
}
