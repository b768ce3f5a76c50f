// The presenter's controls. Each sends one event, with the keys that a scenario file would give it.
import { children, find, itemOf, on, show, update } from "./dom.js";
import { hasFailed } from "./header.js";
import { Wishes } from "./wishes.js";

const LOAD_STEP = 0.25;
const CROWD_SECONDS = 20;
const REPEAT_MS = 1500; // The same event again within this time is a slip of the finger.
const BROWSING_MS = 700; // The arrow keys change a menu at each step, so it must rest before it counts.
const MOST_LETTERS_SEEN = 30; // Of an entry in a closed menu.

// For each kind of part that can be cut: its heading in the menu, and what the button calls it.
const PARTS = {
  link: { heading: "Links", noun: "link" },
  port: { heading: "Ports at exchanges", noun: "port" },
  exchange: { heading: "Whole exchanges", noun: "exchange" },
  member: { heading: "Members of bundles", noun: "member" },
  router: { heading: "Routers", noun: "router" },
  risk: { heading: "Shared risks", noun: "links" },
};

function fillMenu(id, items, value, text) {
  update(children(find(id), "option", items), { value, text });
}

// Parallel links have a number, which must not be the part that the menu cuts off.
function entryFor({ name, number, mbps }, units) {
  if (!number) return name;
  const plain = name.replace(/ #\d+(?= via |$)/, "");
  const tag = `#${number}${mbps ? `, ${units.rate(mbps)}` : ""}`;
  return plain.length > MOST_LETTERS_SEEN - tag.length ? `${tag}: ${plain}` : `${plain} ${tag}`;
}

function fillPartsMenu(parts, units) {
  const numbered = parts.map((part, index) => ({ ...part, index }));
  const kinds = [...new Set(parts.map(({ kind }) => kind))];
  const groups = update(children(find("#pick-link"), "optgroup", kinds), { label: (kind) => PARTS[kind].heading });
  for (const group of groups) {
    const own = numbered.filter(({ kind }) => kind === itemOf(group));
    update(children(group, "option", own), { value: (part) => part.index, text: (part) => entryFor(part, units) });
  }
}

export class Controls {
  // `send` gives whether the event was taken.
  constructor({ outline, units }, send) {
    this.outline = outline;
    this.send = send;
    this.wishes = new Wishes();
    show("#crowd", { title: `${units.rate(outline.crowd_mbps)} more to this AS, for ${CROWD_SECONDS} s` });
    fillMenu("#pick-algorithm", outline.algorithms, (name) => name, (name) => name);
    fillMenu("#pick-as", outline.ases, (_, index) => index, (as) => as.name);
    fillPartsMenu(outline.parts, units);
    this.listenToSettings();
    this.listenToButtons();
    show("#live-controls", { hidden: false });
  }

  listenToSettings() {
    let keyAt = -Infinity;
    let timer;
    on("#pick-algorithm", "keydown", ({ timeStamp }) => {
      keyAt = timeStamp;
    });
    on("#pick-algorithm", "change", ({ target: { value: name }, timeStamp }) => {
      const wish = this.wishes.add("algorithm", name);
      const ask = () => this.askFor(wish, { do: "algorithm", name });
      clearTimeout(timer);
      if (timeStamp - keyAt < BROWSING_MS) timer = setTimeout(ask, BROWSING_MS);
      else ask();
    });
    on("#less", "click", () => this.stepLoad(-LOAD_STEP));
    on("#more", "click", () => this.stepLoad(LOAD_STEP));
  }

  stepLoad(step) {
    const factor = Math.max(0, Number((this.wishes.valueOf("load", this.frame) + step).toFixed(6)));
    this.askFor(this.wishes.add("load", factor), { do: "load", factor });
  }

  async askFor(wish, event) {
    this.show(this.frame);
    if (await this.send(event)) wish.taken(this.frame);
    else wish.refused();
    this.show(this.frame);
  }

  listenToButtons() {
    on("#pick-as, #pick-link", "change", () => this.show(this.frame));
    // `detail` counts the clicks of a double click. Its second could find the button changed, and undo the first.
    const onClick = (id, makeEvent) => on(id, "click", ({ detail }) => detail < 2 && this.sendOnce(makeEvent()));
    onClick("#crowd", () => ({
      do: "flash-crowd",
      as: this.pickedAs().name,
      rate: `${this.outline.crowd_mbps}Mbps`,
      for: `${CROWD_SECONDS}s`,
    }));
    onClick("#refuse", () => ({
      do: this.isRefusing() ? "accept" : "refuse",
      as: this.pickedAs().name,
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

  async sendOnce(event) {
    const text = JSON.stringify(event);
    const isRepeat = text === this.last?.text && Date.now() - this.last.at < REPEAT_MS;
    this.last = { text, at: Date.now() };
    if (!isRepeat && !(await this.send(event))) this.last = null;
  }

  pickAs(index) {
    find("#pick-as").value = index;
  }

  stoppedNames() {
    return this.frame.stopped.map((as) => this.outline.ases[as].name);
  }

  picked(id) {
    return Number(find(id).value);
  }

  pickedAs() {
    return this.outline.ases[this.picked("#pick-as")];
  }

  pickedPart() {
    return this.outline.parts[this.picked("#pick-link")];
  }

  isRefusing() {
    return this.pickedAs().member !== false && this.frame.refusing.includes(this.picked("#pick-as"));
  }

  isCut() {
    return this.pickedPart().names.every((name) => this.frame.cut.includes(name));
  }

  show(frame) {
    if (!frame) return;
    this.frame = frame;
    // What a control sends depends on the network's state, so they wait for the first frame.
    show("#live-controls", { inert: false });
    const algorithm = this.wishes.valueOf("algorithm", frame);
    const menu = find("#pick-algorithm");
    if (menu.value !== algorithm) menu.value = algorithm;
    show("#load", { text: `Load ×${this.wishes.valueOf("load", frame)}` });

    const controllerFailed = hasFailed(frame.controller);
    const isOutsider = this.pickedAs().member === false;
    const answer = this.isRefusing() ? "Accept proposals" : "Refuse proposals";
    show("#refuse", { disabled: isOutsider, text: isOutsider ? "Has not joined" : answer });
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
