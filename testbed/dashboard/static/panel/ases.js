// The tab that sets each AS's traffic beside what it would be under DVR.
import { largest } from "../format.js";
import { table } from "./blocks.js";

const DVR_NOTES = {
  calculated: "DVR is simulated for the same traffic and links, once its queues have settled.",
  track: "DVR is its own run at this moment, with the same traffic and links.",
};
const NOTICEABLE = 0.01; // Of what is delivered.

export function asesTab({ outline, units, frame, choose }) {
  const unit = units.suiting(largest([...frame.as_forwarded_mbps, ...frame.as_received_mbps]));
  const underDvr = frame.before;
  const columns = ["as_forwarded_mbps", "as_received_mbps"].flatMap((key) => [underDvr?.[key], frame[key]]);
  const rows = outline.ases.map(({ name, member }, index) => ({
    cells: [
      member === false ? `${name} (outsider)` : name,
      ...columns.map((rates) => (rates ? unit.number(rates[index]) : "–")),
    ],
    pick: () => choose({ chosen: index, rule: null }),
  }));
  const notes = [underDvr ? DVR_NOTES[outline.dvr_figure] : "DVR has no figures for this moment."];
  if (frame.draining_mbps > NOTICEABLE * frame.delivered_mbps) {
    notes.push(`Queues are draining, which adds ${units.rate(frame.draining_mbps, 2)} for now.`);
  }
  return [
    table([unit.name, "Forwarded: DVR", "now", "Received: DVR", "now"], rows, "numbers"),
    { p: notes.join(" ") },
  ];
}
