// The broker and STATE_DIR. Neither is changed.
import { accessSync, constants, existsSync, statfsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { ConfigError } from '../../config/config-error.js';
import { readKeySummary } from '../../state/key-records.js';
import { MOST_KEYS } from '../../state/key-store.js';
import { messageOf } from '../../support/log.js';
import { connectNats, explainNatsError, NATS_TIMEOUT_MS } from '../../upstream/nats.js';
import { SILENT_LOG } from '../command.js';
import type { Finding, Probing } from './finding.js';

const LEAST_FREE_BYTES = 200e6;
const NEARLY_MOST_KEYS = 0.9 * MOST_KEYS;

export async function probeNats(finding: Finding, { settings, clock }: Probing): Promise<void> {
  const { facts } = finding;
  const { natsStream, role, refuseAfterSeconds } = settings;
  const [{ jetstreamManager }, { findStream, genesisHashOf }] = await Promise.all([
    import('@nats-io/jetstream'),
    import('../../ingest/worker/nats/link.js'),
  ]);
  const connection = await connectNats(settings).catch((error: unknown) => {
    const isRefusal = /authoriz|authentic/i.test(messageOf(error));
    Object.assign(facts, isRefusal ? { reachable: true, authorised: false } : { reachable: false });
    const fix = isRefusal
      ? 'check the user in NATS_URL, or NATS_CREDS_FILE'
      : 'check NATS_URL, NATS_CA_FILE for TLS, and that the broker is up';
    finding.add('failure', `no connection was made (${explainNatsError(error)})`, fix);
  });
  if (!connection) return;
  Object.assign(facts, { reachable: true, authorised: true });
  try {
    const info = await findStream(
      { manager: await jetstreamManager(connection, { timeout: NATS_TIMEOUT_MS }) },
      natsStream,
    );
    if (info) finding.noteCluster(genesisHashOf(info));
    if (info?.state.messages)
      facts.behindSeconds = Math.max(0, Math.round((clock.unixMs() - Date.parse(info.state.last_ts)) / 1000));
    facts.note = info
      ? `stream ${natsStream} holds ${info.state.messages} messages`
      : `stream ${natsStream} does not exist yet`;
    const hasBlocks = (facts.behindSeconds ?? Infinity) <= refuseAfterSeconds;
    finding.givesBlocks = hasBlocks && role !== 'ingest';
    if (!hasBlocks && role === 'serve')
      finding.add(
        'failure',
        'it has no recent block',
        'start a process with ROLE=ingest and the same NATS_STREAM',
      );
  } catch (error) {
    finding.add(
      'failure',
      `JetStream cannot be used (${explainNatsError(error)})`,
      'start the broker at NATS_URL with --jetstream, and enable it for the account',
    );
  }
  await connection.close();
}

export async function probeState(
  finding: Finding,
  folder: string,
  genesisHash: string | undefined,
): Promise<void> {
  let nearest = resolve(folder);
  while (!existsSync(nearest)) nearest = dirname(nearest);
  try {
    accessSync(nearest, constants.W_OK | constants.X_OK);
    const { bavail, bsize } = statfsSync(nearest);
    const found = existsSync(folder)
      ? await (await import('../../state/open-state.js')).findState(folder, genesisHash, SILENT_LOG)
      : undefined;
    if (found?.label?.genesisHash) finding.noteCluster(found.label.genesisHash);
    const keyCount = found ? readKeySummary(found.records).count : 0;
    const keys = keyCount > 0 ? ` and ${keyCount} idempotency keys` : '';
    const held = found?.label ? `holds ${found.records.size} records${keys}` : 'no state yet';
    finding.facts.note = `writable, ${held}, ${((bavail * bsize) / 1e9).toFixed(1)} GB free`;
    if (keyCount >= NEARLY_MOST_KEYS)
      finding.add(
        'warning',
        `it is near its limit of ${MOST_KEYS} idempotency keys, past which new ones are refused`,
        'spread callers over more processes, each with its own STATE_DIR',
      );
    if (bavail * bsize < LEAST_FREE_BYTES)
      finding.add(
        'warning',
        'its disk is nearly full, and managed sends are refused once it is',
        'make room, or move STATE_DIR',
      );
  } catch (error) {
    const [problem, fix = 'choose another STATE_DIR'] = messageOf(error)
      .replace(/^STATE_DIR /, 'it ')
      .split('; ');
    if (!(error instanceof ConfigError))
      finding.add(
        'fatal',
        `it cannot be written (${(error as NodeJS.ErrnoException).code})`,
        'set STATE_DIR to a folder that this user can write',
      );
    // That is how it looks beside a running server.
    else
      finding.add(
        problem!.includes('in use') ? 'warning' : 'fatal',
        problem!,
        fix.replace(/\. Nothing.*/, ''),
      );
  }
}
