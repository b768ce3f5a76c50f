// Decides what the map shows of a frame, and what it brings forward. map.js draws it.
// There are five views: the whole network, the paths to the chosen AS, its inside, the chosen exchange's ports,
// and the paths with and without the picked rule.
import { foremost, largestShare, pathArrows, ruleArrows, whyArrows } from "./arrows.js";
import { bundleArcs, visibleBundles } from "./bundles.js";
import { rem } from "../dom.js";
import * as labels from "./labels.js";
import { track } from "./lines.js";
import { pickedRule, wouldOverfill } from "../picked.js";

// How much an audience can take in, where the map cannot show all.
const FEW_RULE_ARROWS = 14;
const FEW_SHARES = 24;
const FEW_FULL_LINKS = 12;
const FEW_FIGURES = 5;
const FEW_ROUTER_NAMES = 20;
const MINOR_SHARE = 0.25;
const ZOOM_FOR_ALL_FIGURES = 4;

const BESIDE_A_ROUTE = 0.45; // In rem.

const largest = (items, amount, count) => [...items].sort((a, b) => amount(b) - amount(a)).slice(0, count);

// An arrow's label goes on its first leg, beside the AS that chose it.
const along = (arrow, legs) => ({ ...arrow, ...legs[0], key: arrow.bundle.key, legs });

// The legs of all the arrows. Those that share a port are drawn once, as the most prominent of them, which is the last.
function strokesOf(arrows) {
  const legs = arrows.flatMap(({ legs, weights, minor }) => legs.map((leg) => ({ ...leg, weights, minor })));
  return [...new Map(legs.map((leg) => [leg.key, leg])).values()];
}

export class Scene {
  // `nodes` has, for each router, the box at which its arcs end. `bends` has each link's bow, by its two ASes.
  constructor(view, ases, nodes, { sizes, crowded, bends, zoom }) {
    Object.assign(this, { view, ases, sizes, crowded, bends, zoom });
    this.routers = nodes.filter((node) => node.router);
    // The map's area, and so the room for labels, grows with the square of the zoom.
    this.room = zoom ** 2;
    this.rule = view.tab === "rules" ? pickedRule(view) : undefined;
    this.showsPaths = Boolean(this.rule) || (view.chosen !== null && view.focus === "paths");
    this.picked = this.rule?.as ?? view.chosen ?? view.exchange;
    this.hiddenArrows = 0;

    const bundleOfArc = bundleArcs(view.graph, view.frame, nodes);
    // Where the map is crowded, one arrow and one label for each neighbour has to do, even if the AS is open.
    const asIfClosed = view.graph.routers.map((router) => ases[router.as]);
    const coarse = crowded && this.routers.length ? bundleArcs(view.graph, view.frame, asIfClosed) : bundleOfArc;

    this.arrows = this.showsPaths ? this.paths(coarse) : this.rules(coarse);
    this.strokes = strokesOf(this.arrows);
    this.onPaths = new Set(this.arrows.flatMap(({ bundle }) => bundle.legs.map(({ key }) => key)));
    this.links = this.lines(bundleOfArc);
    this.labelled = coarse === bundleOfArc ? this.links : this.lines(coarse);
    this.disputed = [...new Set(coarse)].filter(({ disputed }) => disputed).map((bundle) => this.line(bundle));
    if (this.rule) this.markRelievedLink(bundleOfArc);
    this.thinOutFullLinks();
  }

  // Only one link stands out: the fullest of those that the rule relieves.
  markRelievedLink(bundleOfArc) {
    const { fullest } = this.view.frame.why;
    const relieved = fullest && bundleOfArc[fullest.arc];
    this.relieved = relieved && { ...this.line(relieved), state: wouldOverfill(fullest) ? "full" : "relieved" };
    for (const line of this.links.filter(({ state }) => state !== "down")) {
      Object.assign(line, line.bundle === relieved ? { state: this.relieved.state, dim: false } : { state: "idle" });
    }
  }

  // Where very many links are full, those that drop the most stand out from the others.
  thinOutFullLinks() {
    const full = this.links.filter(({ dim, bundle }) => !dim && bundle.state === "full");
    const most = Math.floor(FEW_FULL_LINKS * this.room);
    this.manyFull = !this.showsPaths && full.length > 2 * most;
    if (!this.manyFull) return;
    const dropping = full.filter(({ bundle }) => bundle.dropping);
    const worst = new Set(largest(dropping, ({ bundle }) => bundle.droppedMbps, most));
    for (const line of full) line.minor = !worst.has(line);
    this.links = [...this.links.filter((line) => !worst.has(line)), ...full.filter((line) => worst.has(line))];
  }

  // The same for both directions, as a label may lie on both of its own link's.
  // On a crowded map, one label stands for all the links to a neighbour, and may lie on any of them.
  groupOf({ from, to, fromAs, toAs }) {
    const ends = this.crowded && fromAs !== toAs ? [`as ${fromAs}`, `as ${toAs}`] : [from.key, to.key];
    return String(ends.sort());
  }

  // `aside` and `bow` are in rem, and set a line apart from its link.
  trackOf(bundle, aside = 0, bow = 0) {
    const offset = this.sizes.lane * (1 + 2 * bundle.lane) + aside;
    const bend = this.bends[bundle.fromAs].get(bundle.toAs) ?? 0;
    return track(bundle, offset * rem(), bend * this.zoom + bow * rem());
  }

  lines(bundleOfArc) {
    return visibleBundles(bundleOfArc).map((bundle) => this.line(bundle));
  }

  // A label for a peering across an exchange goes on the port by which it leaves.
  line(bundle) {
    const [leg] = bundle.legs;
    const { key, state } = bundle;
    return { key, state, group: this.groupOf(leg), bundle, track: this.trackOf(leg), dim: this.isDim(leg) };
  }

  isDim({ key, state, fromAs, toAs }) {
    if (this.picked === null || state === "down") return false;
    if (this.showsPaths) return !this.onPaths.has(key);
    return fromAs !== this.picked && toAs !== this.picked;
  }

  // A path lies on its link. Where rules split the traffic many ways, their small shares recede.
  paths(bundleOfArc) {
    const { outline, frame, chosen } = this.view;
    const arrows = this.rule
      ? whyArrows(this.rule, frame.why, bundleOfArc)
      : pathArrows(outline, frame.detail, chosen, bundleOfArc);
    this.manyShares = arrows.filter(({ weights }) => weights).length > FEW_SHARES * this.room;
    const routed = new Set(arrows.filter(({ weights }) => !weights).flatMap(({ bundle }) => bundle.legs));
    const lines = arrows.map((arrow) => {
      const legs = arrow.bundle.legs.map((leg) => {
        // One AS's rule and another's route can share a port. The solid line would hide the dashed one.
        const isBeside = arrow.weights && routed.has(leg);
        const key = isBeside ? `rule ${leg.key}` : leg.key;
        return { key, group: this.groupOf(leg), track: this.trackOf(leg, isBeside ? BESIDE_A_ROUTE : 0) };
      });
      return { ...along(arrow, legs), minor: this.manyShares && largestShare(arrow) < MINOR_SHARE };
    });
    return lines.sort((a, b) => b.minor - a.minor);
  }

  // A rule curves beside its link. With no AS chosen all are shown, unless they would bury the map.
  rules(bundleOfArc) {
    const { frame, chosen, exchange } = this.view;
    const wanted = frame.detail.rules.filter((rule) => chosen === null || rule.as === chosen);
    const crossesIt = ({ bundle }) => bundle.legs[0].toAs === exchange;
    const all = ruleArrows(wanted, bundleOfArc).filter((arrow) => exchange === null || crossesIt(arrow));
    const most = Math.floor(FEW_RULE_ARROWS * this.room);
    const shown = chosen === null && all.length > most ? foremost(all, most) : all;
    this.hiddenArrows = all.length - shown.length;
    const beside = (leg) => ({
      key: `rule ${leg.key}`,
      group: `rule ${leg.key}`,
      track: this.trackOf(leg, 0.25, this.sizes.ruleBow),
    });
    return shown.map((arrow) => along(arrow, arrow.bundle.legs.map(beside)));
  }

  // The lines that labels should not hide.
  prominent() {
    const quiet = this.crowded || this.showsPaths ? ["idle", "light"] : [];
    const links = this.links.filter(({ dim, minor, bundle }) => !dim && !minor && !quiet.includes(bundle.state));
    const arrows = this.strokes.filter(({ minor }) => !minor);
    return [...links, ...arrows].map(({ group, track: { points } }) => ({ group, points }));
  }

  // The most important first, since earlier labels get the room.
  labels() {
    if (this.rule) return [this.whyLabels(), this.shareLabels(), this.faultLabels(), this.nameLabels()].flat();
    if (this.showsPaths) return [this.faultLabels(), this.shareLabels(), this.dropLabels(), this.nameLabels()].flat();
    const urgent = [...this.faultLabels(), ...this.dropLabels()];
    const traffic = this.view.exchange === null ? this.trafficLabels() : this.portLabels();
    return [...urgent, ...this.nameLabels(), ...this.backlogLabels(), ...this.routerLabels(), ...traffic];
  }

  whyLabels() {
    const { frame: { why }, units } = this.view;
    const without = this.relieved ? [labels.withoutLabel(this.relieved, why.fullest, units)] : [];
    return [...without, ...labels.worthLabels(this.rule, why, this.ases, units)];
  }

  faultLabels() {
    // A cut takes both directions down, and one label does for the two.
    const oneWay = this.labelled.filter(({ bundle }) => bundle.fromAs < bundle.toAs);
    const cut = oneWay.filter(({ bundle }) => bundle.arcsCut);
    const reduced = oneWay.filter(({ bundle }) => bundle.isPort && bundle.reduced && !bundle.arcsCut);
    return [
      ...this.ases.filter((as) => as.trouble).map(labels.troubleLabel),
      ...cut.map(labels.cutLabel),
      ...reduced.map((line) => labels.reducedLabel(line, this.view.units)),
      ...this.disputed.map(labels.disputeLabel),
    ];
  }

  // Those with the largest amounts, in their old order.
  worst(items, amount) {
    const affected = items.filter((item) => amount(item) > 0);
    const kept = largest(affected, amount, FEW_FIGURES * this.room);
    return affected.filter((item) => kept.includes(item));
  }

  dropLabels() {
    const lines = this.worst(this.labelled.filter(({ dim }) => !dim), ({ bundle }) => bundle.droppedMbps);
    return lines.map((line) => labels.dropLabel(line, this.view.units));
  }

  backlogLabels() {
    const { chosen, units } = this.view;
    const relevant = this.ases.filter(({ index }) => !this.crowded || chosen === null || index === chosen);
    const worst = this.worst(relevant, ({ backlog }) => backlog);
    return worst.map((as) => labels.backlogLabel(as, units, this.crowded));
  }

  nameLabels() {
    const dots = this.ases.filter(({ rows }) => !rows.length);
    const interest = ({ index, trouble, backlog }) => {
      if (index === this.picked) return 2;
      return trouble || backlog ? 1 : 0;
    };
    return largest(dots, interest, dots.length).map(labels.nameLabel);
  }

  routerLabels() {
    return this.routers.length > FEW_ROUTER_NAMES * this.room ? [] : this.routers.map(labels.routerLabel);
  }

  shareLabels() {
    const destination = this.ases[this.rule ? this.rule.destination : this.view.chosen];
    // Among many, a lone arrow out of an AS need not say that it takes all.
    const isTelling = (arrow) => !this.manyShares || (!arrow.minor && largestShare(arrow) < labels.ALL_TRAFFIC);
    const telling = this.arrows.filter((arrow) => arrow.weights && isTelling(arrow));
    const routes = this.arrows.filter(({ weights, bundle }) => !weights && labels.viaPeer(bundle, destination.name));
    return [
      ...telling.map((arrow) => labels.shareLabel(arrow, destination)),
      ...routes.map((arrow) => labels.routeLabel(arrow, destination)),
    ];
  }

  // The busier direction of each of the chosen exchange's ports. The Links tab has both.
  portLabels() {
    const working = this.labelled.filter(({ dim, bundle }) => !dim && bundle.state !== "down");
    const fullestFirst = largest(working, ({ bundle }) => bundle.highestLoad, working.length);
    const isSamePort = (one, other) => one.group === other.group && one.bundle.lane === other.bundle.lane;
    const busier = fullestFirst.filter((line) => line === fullestFirst.find((other) => isSamePort(line, other)));
    return busier.map((line) => labels.portLabel(line, this.ases, this.view.units));
  }

  // A crowded map gives all loads and rules' targets only for the chosen AS, or once it is zoomed far in.
  // Otherwise it gives the loads of the busy links, if they are few and do not show drops already.
  trafficLabels() {
    const { chosen, units } = this.view;
    const inDetail = ({ bundle }) => !this.crowded || this.zoom >= ZOOM_FOR_ALL_FIGURES || bundle.fromAs === chosen;
    const loaded = this.labelled.filter(({ dim, bundle }) => !dim && !["idle", "down"].includes(bundle.state));
    const busy = loaded.filter(({ bundle }) => bundle.state !== "light");
    const few = busy.length <= FEW_FIGURES * this.room ? busy.filter(({ bundle }) => !bundle.droppedMbps) : [];
    const wanted = loaded.filter((line) => inDetail(line) || few.includes(line));
    return [
      ...this.arrows.filter(inDetail).map(labels.ruleLabel),
      ...wanted.reverse().map((line) => labels.loadLabel(line, units, { onlyIfShort: this.crowded })),
    ];
  }
}
