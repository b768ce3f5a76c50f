// "Why this rule?" in one sentence. The server works out the figures: see dashboard/why.py.
import { counted, listed, percent } from "../format.js";
import { wouldOverfill } from "../picked.js";

const MOST_LINKS_NAMED = 2;

function ordinaryWay({ ordinary }, { arcs }) {
  const names = [...new Set(ordinary.map((arc) => arcs[arc].name))];
  if (!names.length) return "have no route";
  return `leave by ${names.length > MOST_LINKS_NAMED ? counted(ordinary.length, "link") : listed(names)}`;
}

function effectOnLink({ fullest, ordinary }, { outline, units }) {
  if (!fullest) return ordinary.length ? ", as it does now" : "";
  const link = String(ordinary) === String(fullest.arc) ? "it" : outline.arcs[fullest.arc].name;
  if (wouldOverfill(fullest)) {
    return ` and overfill ${link} (${units.rate(fullest.without_mbps)} into ${units.rate(fullest.capacity_mbps)})`;
  }
  const [without, now] = [fullest.without_mbps, fullest.with_mbps].map((mbps) => percent(mbps / fullest.capacity_mbps));
  if (without === now) return ` and add a little to ${link}, which is at ${now}`;
  return ` and fill ${link} to ${without} instead of ${now}`;
}

function gains(why, { units }) {
  const change = (mbps) => `${units.rate(Math.abs(mbps))} ${mbps > 0 ? "more" : "less"}`;
  const own = why.gain_mbps ? change(why.gain_mbps) : "no more";
  const other = why.other_gain_mbps ? ` (and ${change(why.other_gain_mbps)} of other traffic)` : "";
  return `the rule delivers ${own}${other}`;
}

function costs({ delay_ms: delay, hops, to_providers_mbps: transit, loser }, { outline, units }) {
  const all = [
    delay > 0 && `${delay} ms of path delay`,
    hops > 0 && counted(hops, "AS hop"),
    transit > 0 && `${units.rate(transit)} of transit`,
    loser && `${units.rate(loser.mbps)} of what ${outline.ases[loser.as].name} receives`,
  ].filter(Boolean);
  return all.length ? `costs ${listed(all)}` : "costs no delay or transit";
}

export function whySentence(rule, why, view) {
  const owner = view.outline.ases[rule.as].name;
  if (why.unknown) return `What would happen without this rule cannot be told: ${why.unknown}.`;
  if (!why.mbps) return `${owner} now has no traffic for ${rule.to}, so this rule changes nothing.`;
  const traffic = `${owner}'s ${view.units.rate(why.mbps)} for ${rule.to}`;
  const without = `${traffic} would ${ordinaryWay(why, view.outline)}${effectOnLink(why, view)}`;
  return `Without this rule, ${without}; ${gains(why, view)}, and ${costs(why, view)}.`;
}
