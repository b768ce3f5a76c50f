// The presenter's controls. Each sends one event, with the keys that a scenario file would give it.
import { children, find, itemOf, on, show, update } from "./dom.js";
import { hasFailed } from "./header.js";

const LOAD_STEP = 0.25;
const CROWD_SECONDS = 20;

// For each kind of part that can be cut: its heading in the menu, and what the button calls it.
const PARTS = {
  link: { heading: "Links", noun: "link" },
  port: { heading: "Ports at exchanges", noun: "port" },
  member: { heading: "Members of bundles", noun: "member" },
  router: { heading: "Routers", noun: "router" },
  risk: { heading: "Shared risks", noun: "links" },
};

function fillMenu(id, items, value, text) {
  update(children(find(id), "option", items), { value, text });
}

function fillPartsMenu(parts) {
  const numbered = parts.map((part, index) => ({ ...part, index }));
  const kinds = [...new Set(parts.map(({ kind }) => kind))];
  const groups = update(children(find("#pick-link"), "optgroup", kinds), { label: (kind) => PARTS[kind].heading });
  for (const group of groups) {
    const own = numbered.filter(({ kind }) => kind === itemOf(group));
    update(children(group, "option", own), { value: (part) => part.index, text: (part) => part.name });
  }
}

export class Controls {
  constructor({ outline, units }, send) {
    this.outline = outline;
    show("#crowd", { title: `${units.rate(outline.crowd_mbps)} more to this AS, for ${CROWD_SECONDS} s` });
    this.fillMenus();
    this.listen(send);
    show("#live-controls", { hidden: false });
  }

  fillMenus() {
    const { algorithms, ases, parts } = this.outline;
    fillMenu("#pick-algorithm", algorithms, (name) => name, (name) => name);
    fillMenu("#pick-as", ases, (_, index) => index, (as) => as.name);
    fillPartsMenu(parts);
  }

  listen(send) {
    on("#pick-as, #pick-link", "change", () => this.show(this.frame));
    on("#pick-algorithm", "change", ({ target }) => send({ do: "algorithm", name: target.value }));

    // What a button sends depends on the network's state, so it waits for the first frame.
    const onClick = (id, makeEvent) => {
      on(id, "click", () => {
        if (this.frame) send(makeEvent());
      });
    };
    onClick("#less", () => this.stepLoad(-LOAD_STEP));
    onClick("#more", () => this.stepLoad(LOAD_STEP));
    onClick("#crowd", () => ({
      do: "flash-crowd",
      as: this.pickedAsName(),
      rate: `${this.outline.crowd_mbps}Mbps`,
      for: `${CROWD_SECONDS}s`,
    }));
    onClick("#refuse", () => ({
      do: this.isRefusing() ? "accept" : "refuse",
      as: this.pickedAsName(),
    }));
    onClick("#cut", () => ({
      do: this.isCut() ? "restore" : "cut",
      ...this.pickedPart().keys,
    }));
    onClick("#toggle-controller", () => ({
      do: this.frame.controller === "running" ? "stop-controller" : "start-controller",
    }));
    onClick("#restart-controller", () => ({ do: "start-controller" }));
    onClick("#restart-ncs", () => ({ do: "start-ncs", as: this.stoppedNames() }));
  }

  pickAs(index) {
    find("#pick-as").value = index;
  }

  stoppedNames() {
    return this.frame.stopped.map((as) => this.outline.ases[as].name);
  }

  // Counts from the load last asked for, so that quick clicks add up.
  stepLoad(step) {
    this.load = Math.max(0, this.load + step);
    return { do: "load", factor: this.load };
  }

  picked(id) {
    return Number(find(id).value);
  }

  pickedAsName() {
    return this.outline.ases[this.picked("#pick-as")].name;
  }

  pickedPart() {
    return this.outline.parts[this.picked("#pick-link")];
  }

  isRefusing() {
    return this.frame.refusing.includes(this.picked("#pick-as"));
  }

  isCut() {
    return this.frame.cut.includes(this.pickedPart().name);
  }

  show(frame) {
    if (!frame) return;
    // A control follows the network only when that changes,
    // so it does not jump back while an event is on its way.
    if (frame.algorithm !== this.frame?.algorithm) {
      find("#pick-algorithm").value = frame.algorithm;
    }
    if (frame.load !== this.frame?.load) this.load = frame.load;
    this.frame = frame;

    const controllerFailed = hasFailed(frame.controller);
    show("#load", { text: `Load ×${frame.load}` });
    show("#refuse", { text: this.isRefusing() ? "Accept proposals" : "Refuse proposals" });
    show("#cut", { text: `${this.isCut() ? "Restore" : "Cut"} ${PARTS[this.pickedPart().kind].noun}` });
    show("#toggle-controller", {
      disabled: frame.controller === "none",
      text: controllerFailed ? "Start controller" : "Stop controller",
    });

    // These two are beside the word of a death.
    const stopped = this.stoppedNames();
    show("#restart-controller", { hidden: !controllerFailed });
    show("#restart-ncs", {
      hidden: !stopped.length,
      text: stopped.length > 1 ? `Restart ${stopped.length} NCSes` : "Restart the NCS",
    });
  }
}
