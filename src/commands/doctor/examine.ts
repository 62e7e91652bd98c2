// Runs every probe at once, and then sets the sources against each other.
import { LiveRules } from '../../ingest/worker/live-rules.js';
import { StatusBoard } from '../../ingest/worker/status-board.js';
import { OTHER_CLUSTER_SLOTS } from '../../ingest/worker/trust/pace.js';
import { countProviders, type SourceUrls } from '../../ingest/worker/trust/providers.js';
import { grpcEndpointsOf } from '../../ingest/worker/yellowstone/transport.js';
import { sleep } from '../../support/clock.js';
import { messageOf } from '../../support/log.js';
import { numbered, pubSubTargetsOf, upstreamFor } from '../../upstream/from-settings.js';
import { ignoredProxyProblem } from '../../upstream/proxy.js';
import { SILENT_LOG } from '../command.js';
import { Finding, type Probing, type Problem } from './finding.js';
import { probePubSub, probeRelay, probeRpc } from './probe-rpc.js';
import { probeNats, probeState } from './probe-storage.js';
import { probeEarly, probeStream } from './probe-streams.js';

/** The probes see their tips a few seconds apart. */
const NOTABLE_LAG_SLOTS = 50;

const isLateness = ({ problem }: Problem): boolean => problem.includes('s old');

function compareClusters(findings: Finding[], rpcs: Finding[]): void {
  const ours = findings.find(({ facts }) => facts.genesisHash !== undefined);
  for (const finding of findings) {
    const { facts, name } = finding;
    if (facts.genesisHash === undefined || facts.genesisHash === ours!.facts.genesisHash) continue;
    const fix = name === 'NATS_URL' ? 'set another NATS_STREAM' : `list only one cluster in RPC_URL`;
    finding.add(
      rpcs.includes(finding) ? 'fatal' : 'failure',
      `it is on another cluster than ${ours!.name}`,
      fix,
    );
  }
}

/** gRPC gives no genesis hash, so a stream's cluster is told by its slots. */
function compareSlots(sources: Finding[], early: Finding | undefined): void {
  const withSlot = sources.filter(
    ({ facts, problems }) =>
      facts.slot !== undefined && !problems.some(({ severity }) => severity === 'fatal'),
  );
  const [reference] = withSlot;
  if (!reference) return;
  const isNear = ({ facts }: Finding): boolean =>
    Math.abs(facts.slot! - reference.facts.slot!) <= OTHER_CLUSTER_SLOTS;
  const tipSlot = Math.max(...withSlot.filter(isNear).map(({ facts }) => facts.slot!));
  for (const finding of early?.facts.slot === undefined ? withSlot : [...withSlot, early]) {
    const { facts, name } = finding;
    if (!isNear(finding)) {
      [finding.problems.length, facts.aheadSlots] = [0, undefined];
      finding.add(
        'failure',
        `${reference.name} is at slot ${reference.facts.slot}, so this seems to be another cluster`,
        `point ${name} at the same cluster`,
      );
      continue;
    }
    facts.cluster ??= reference.facts.cluster;
    if (facts.aheadSlots !== undefined || tipSlot - facts.slot! <= NOTABLE_LAG_SLOTS) continue;
    facts.behindSlots = tipSlot - facts.slot!;
    if (!finding.problems.some(isLateness))
      finding.add('warning', 'it trails the other sources', `point ${name} at a node that keeps up`);
  }
}

/** As `serve` does, two providers that agree on late blocks are believed. */
function excuseLateChain(sources: Finding[], urls: SourceUrls): void {
  const tipSlot = Math.max(...sources.map(({ facts }) => facts.slot ?? 0));
  const late = sources.filter(
    ({ facts, problems }) =>
      tipSlot - facts.slot! <= NOTABLE_LAG_SLOTS &&
      problems.some(isLateness) &&
      problems.every((each) => isLateness(each) || each.severity === 'warning'),
  );
  for (const finding of countProviders(late, urls) > 1 ? late : []) {
    const problem = finding.problems.find(isLateness)!;
    problem.severity = 'warning';
    problem.problem += ', but another source agrees, so replies will only carry a warning';
    finding.givesBlocks = true;
  }
}

export async function examine(probing: Probing): Promise<Finding[]> {
  const { settings, clock, signal } = probing;
  const { rpcUrl, earlyUrl, natsUrl, stateDir } = settings;
  const [findings, running] = [[] as Finding[], new Map<Finding, Promise<unknown>>()];
  function start(name: string, probe: (finding: Finding) => Promise<void>): Finding {
    const finding = new Finding(name);
    findings.push(finding);
    const failed = (error: unknown): unknown => finding.add('failure', messageOf(error), `check ${name}`);
    running.set(
      finding,
      probe(finding)
        .catch(failed)
        .finally(() => running.delete(finding)),
    );
    return finding;
  }
  const ignoredProxy = ignoredProxyProblem(process.env);
  if (ignoredProxy)
    findings.push(
      new Finding('proxy').add('warning', ignoredProxy, 'set NODE_USE_ENV_PROXY=1 to use the proxy'),
    );
  const upstream = upstreamFor(settings, { clock, log: SILENT_LOG });
  const rules = new LiveRules({
    settings,
    upstream,
    clock,
    log: SILENT_LOG,
    status: new StatusBoard(() => undefined),
  });
  let streamedSlot: number | undefined;
  const onSlot = (slot: number): void => void (streamedSlot = Math.max(slot, streamedSlot ?? 0));

  const rpcs = rpcUrl.map((url, i) =>
    start(numbered('RPC_URL', i, rpcUrl.length), (finding) => probeRpc(finding, url, probing)),
  );
  const rpcsDone = Promise.all(running.values());
  for (const target of pubSubTargetsOf(settings))
    start(target.name, (finding) => probePubSub(finding, target, probing));
  const streams = grpcEndpointsOf(settings).map(({ name, ...endpoint }) =>
    start(name, (finding) => probeStream(finding, endpoint, { ...probing, rules, onSlot })),
  );
  const early = earlyUrl
    ? start('EARLY_URL', (finding) =>
        probeEarly(finding, earlyUrl, { ...probing, confirmedSlot: () => streamedSlot }),
      )
    : undefined;
  if (natsUrl.length > 0) start('NATS_URL', (finding) => probeNats(finding, probing));
  for (const { name, url, headers } of settings.relays)
    if (url) start(`relay ${name}`, (finding) => probeRelay(finding, { url, headers }, probing));
  const genesisHash = (): string | undefined =>
    findings.find(({ facts }) => facts.genesisHash)?.facts.genesisHash;
  if (stateDir)
    start('STATE_DIR', (finding) => rpcsDone.then(() => probeState(finding, stateDir, genesisHash())));

  await Promise.race([Promise.all(running.values()), sleep(clock, Infinity, signal)]);
  for (const finding of running.keys())
    finding.add(
      'warning',
      'it was too slow to finish checking',
      `try again, or point ${finding.name} at a nearer server`,
    );
  await upstream.close();
  compareClusters(findings, rpcs);
  compareSlots([...rpcs, ...streams], early);
  excuseLateChain([...rpcs, ...streams], settings);
  return findings;
}
