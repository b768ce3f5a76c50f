// Which arrows the map shows for rules and for routes. An arrow lies along a bundle.
// Its `weights` map each rule that sends traffic that way to the share it sends. An ordinary route has none.

// An arrow for each bundle that these rules use. `moved` adds up the shares that leave the ordinary routes.
export function ruleArrows(rules, bundleOfArc) {
  const arrows = new Map();
  for (const rule of rules) {
    for (const { arc, weight, ordinary } of rule.via) {
      const bundle = bundleOfArc[arc];
      if (!arrows.has(bundle)) arrows.set(bundle, { bundle, weights: new Map(), moved: 0 });
      const arrow = arrows.get(bundle);
      arrow.weights.set(rule, (arrow.weights.get(rule) ?? 0) + weight);
      if (!ordinary) arrow.moved += weight;
    }
  }
  return [...arrows.values()];
}

export const largestShare = ({ weights }) => (weights ? Math.max(...weights.values()) : 1);

// The arrows that change the most, in their old order. Those that only repeat an ordinary route are left out.
export function foremost(arrows, count) {
  const ranked = arrows.filter(({ moved }) => moved > 0).sort((a, b) => b.moved - a.moved);
  const kept = new Set(ranked.slice(0, count));
  return arrows.filter((arrow) => kept.has(arrow));
}

// A rule for one prefix leaves the others to the ordinary route, and so does a detour the packets it has marked.
function takesAllTraffic(rule, destination) {
  return rule.to === destination.name && !rule.mark;
}

// One rule's arrows, and the way that its traffic would take without it.
export function whyArrows(rule, { ordinary = [], relieved = [] }, bundleOfArc) {
  const without = new Set([...ordinary, ...relieved].map((arc) => bundleOfArc[arc]));
  return [...[...without].map((bundle) => ({ bundle })), ...ruleArrows([rule], bundleOfArc)];
}

// Every AS's way toward one destination. `routes` is null in a timeline that has none.
export function pathArrows({ ases }, { rules, routes }, destination, bundleOfArc) {
  const toward = rules.filter((rule) => rule.destination === destination);
  const overridden = new Set(toward.filter((rule) => takesAllTraffic(rule, ases[destination])).map((rule) => rule.as));
  const byRule = ruleArrows(toward, bundleOfArc);
  const ordinary = new Set((routes ?? []).map((arc) => bundleOfArc[arc]));
  for (const { bundle } of byRule) ordinary.delete(bundle);
  const inForce = [...ordinary].filter((bundle) => !overridden.has(bundle.fromAs));
  return [...inForce.map((bundle) => ({ bundle })), ...byRule];
}
