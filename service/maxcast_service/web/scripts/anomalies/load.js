// Fetching what the overview shows.

import { json } from "../server/api.js";
import { summariesOf } from "./subjects.js";

export const SHOWN = 50;
export const ALL_TOGETHER = "none";
/** The labels that name a host or a service, likeliest first. */
const GROUPS = ["instance", "host", "host_name", "hostname", "node", "service_name", "service", "job"];

export async function loadOverview({ since, match, per: chosen, unfold }, signal) {
  const ask = (route, query) => json(route, { match, limit: SHOWN, ...query }, { signal });
  const labels = Object.keys((await json("labels", { match }, { signal })).labels);
  const per = chosen || (GROUPS.find((label) => labels.includes(label)) ?? ALL_TOGETHER);
  const [incidents, timed, untimed] = await Promise.all([
    ask("incidents", { since, per: per === ALL_TOGETHER ? "" : per }),
    ask("anomalies", { since, timed: true, grouped: true }),
    ask("anomalies", { timed: false }), // No period can leave these out, since they have no dates.
  ]);
  const members = [];
  let after = timed.anomalies.some(({ incident }) => incident === unfold) ? "" : null;
  while (after !== null) {
    const page = await ask("anomalies", { since, incident: unfold, limit: 1000, after });
    members.push(...page.anomalies);
    after = page.next;
  }
  const named = [
    ...incidents.incidents.map(({ series }) => series[0]),
    ...[...timed.anomalies, ...untimed.anomalies, ...members.slice(0, SHOWN)].map(({ id }) => id),
  ];
  return { labels, per, incidents, timed, untimed, members, summaries: await summariesOf(named, signal) };
}
