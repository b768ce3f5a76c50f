// The rule that someone has picked, which both the panel and the map explain.
export const ruleKey = (rule) => `${rule.as} ${rule.prefix}`;

// There is none until the server has said why it is there.
export function pickedRule({ frame, rule: key }) {
  return frame.why ? frame.detail.rules.find((rule) => ruleKey(rule) === key) : undefined;
}

export const wouldOverfill = (fullest) => Boolean(fullest) && fullest.without_mbps > 1.001 * fullest.capacity_mbps;
