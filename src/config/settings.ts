// Every setting, once. Its flag, variable and YAML names all derive from the name here.
import { z } from 'zod';
import { choice, flag } from '../support/lenient-schema.js';
import { alertRules, webhooks } from './alerts.js';
import { apiKeys, callsPerSecond } from './api-keys.js';
import { BYTES, decimal, integer, MILLISECONDS, orNone, PERCENT, SECONDS, SLOTS } from './numbers.js';
import { relays } from './relays.js';
import { rpcHeaders } from './rpc-headers.js';
import {
  addressText,
  commaList,
  grpcEndpoint,
  headerSecret,
  hostName,
  labelName,
  methodName,
  origin,
  readableFile,
  secret,
  url,
} from './value-schemas.js';

const MIB = 1024 * 1024;

export const SETTINGS = {
  rpcUrl: commaList(url('http', 'https')).default([]).describe('Upstream JSON-RPC URLs, tried in order'),
  wsUrl: commaList(url('ws', 'wss'))
    .default([])
    .describe('Upstream PubSub URLs; derived from RPC_URL if unset'),
  rpcHeaders: rpcHeaders.default([]).describe('"name: value" pairs sent to RPC_URL and WS_URL'),
  grpcUrl: commaList(grpcEndpoint).default([]).describe('Yellowstone endpoints, all streamed at once'),
  grpcXToken: commaList(headerSecret, { keepBlanks: true }).default([]).describe('One token, or one per URL'),
  grpcClient: choice(['grpc-js', 'triton']).default('grpc-js').describe('grpc-js or triton'),
  grpcCompression: choice(['none', 'gzip']).default('none').describe('gzip saves bandwidth, and costs CPU'),
  earlyUrl: grpcEndpoint
    .optional()
    .describe('A feed of transactions from shreds, for quotes that see a surge sooner'),
  earlyKind: choice(['deshred', 'entries']).default('deshred').describe('deshred or entries'),
  earlyXToken: headerSecret.optional().describe("The early feed's token"),
  commitment: choice(['confirmed', 'finalized']).default('confirmed').describe('confirmed or finalized'),
  sampleEverySlots: integer(1, 50, SLOTS)
    .default(1)
    .describe('When polling, fetch one block in this many slots'),
  idleAfterSeconds: orNone(decimal(1, 1e9, SECONDS))
    .optional()
    .describe('Stop taking blocks after this long with nobody asking'),
  upstreamTimeoutSeconds: decimal(0.1, 600, SECONDS).default(30).describe('Deadline for one upstream call'),

  natsUrl: commaList(url('nats', 'tls'))
    .default([])
    .describe('NATS servers, to share blocks between processes'),
  role: choice(['all', 'ingest', 'serve'])
    .default('all')
    .describe('ingest publishes blocks, serve reads them'),
  natsStream: labelName.default('feegauge').describe('Name of the JetStream stream'),
  natsRetentionSeconds: integer(1, 3600, SECONDS).default(300).describe('How long the broker keeps blocks'),
  natsReplicas: integer(1, 5).default(1).describe('Copies of the stream in a NATS cluster'),
  natsCredsFile: readableFile.optional().describe('NATS credentials file'),
  natsCaFile: readableFile.optional().describe("Authority that signed the broker's certificate"),
  natsCertFile: readableFile.optional().describe('Client certificate for the broker'),
  natsKeyFile: readableFile.optional().describe("That certificate's key"),

  stateDir: secret.optional().describe('Folder in which sends, statistics and history outlive the process'),

  host: hostName.default('127.0.0.1').describe('Address to listen on'),
  port: integer(0, 65_534).default(4141).describe('Port to listen on'),
  logLevel: choice(['debug', 'info', 'warn', 'error', 'silent']).default('info').describe('debug to silent'),

  apiKeys: apiKeys.default([]).describe('Keys that callers must give'),
  rateLimitPerSecond: callsPerSecond
    .optional()
    .describe('Calls a second for each unnamed key, and each named caller'),
  allowMethods: commaList(methodName).default([]).describe('Forward only these methods'),
  denyMethods: commaList(methodName).default([]).describe('Never forward these methods'),
  corsOrigins: commaList(origin).default([]).describe('Web origins that may call, or *'),

  maxLookbackSlots: integer(1, 10_000, SLOTS).default(150).describe('How many of the newest blocks are held'),
  maxPrice: integer(0).optional().describe('Cap on every advised price, in micro-lamports per CU'),
  defaultMaxLamports: orNone(integer(0))
    .default(10_000_000)
    .describe('Most that a fee of our choosing may cost, unless the caller gives a cap; or none'),
  watchAccounts: commaList(addressText)
    .refine((accounts) => accounts.length <= 100, { error: 'may hold at most 100 accounts' })
    .default([])
    .describe('Accounts with gauges and an hour of history'),
  relays: relays.default([]).describe('Transaction relays: where to send, and their tip accounts'),
  staleAfterSeconds: decimal(0.1, 1e9, SECONDS).default(10).describe('Age of the data at which /ready fails'),
  refuseAfterSeconds: decimal(0.1, 1e9, SECONDS)
    .default(60)
    .describe('Age of the data at which estimates fail'),
  clockToleranceSeconds: decimal(0, 1e10, SECONDS)
    .default(20)
    .describe('How far block times may trail this clock'),

  resendIntervalMs: integer(10, 60_000, MILLISECONDS)
    .default(500)
    .describe('Time between copies of a managed transaction'),
  nonceTimeLimitSeconds: decimal(0.1, 3600, SECONDS)
    .default(90)
    .describe('How long a durable-nonce transaction is resent'),
  adaptiveFloor: decimal(0, 100, PERCENT).optional().describe("Adaptive's lowest percentile"),
  adaptiveCeiling: decimal(0, 100, PERCENT).optional().describe("Adaptive's highest percentile"),
  adaptiveTargetPercent: decimal(1, 99.9, PERCENT)
    .default(90)
    .describe('Share of transactions that should land in time'),
  adaptiveTargetSlots: integer(1, 150, SLOTS).default(10).describe('Slots that count as in time'),
  recommendedFollowsAdaptive: flag.default(false).describe('Make "recommended" follow Adaptive'),

  alerts: alertRules.default([]).describe('Alert rules'),
  webhooks: webhooks.default([]).describe('Where alerts are sent'),

  slotTimeMs: integer(10, 10_000, MILLISECONDS).optional().describe('Overrides the feature gates'),
  blockCostLimit: integer(1).optional().describe('Overrides the feature gates'),
  accountCostLimit: integer(1).optional().describe('Overrides the feature gates'),

  maxBodyBytes: integer(1024, 256 * MIB, BYTES)
    .default(2 * MIB)
    .describe('Largest request'),
  maxBatchCalls: integer(1, 100_000).default(1000).describe('Most calls in a batch'),
  maxJsonDepth: integer(8, 1000).default(64).describe('Deepest nesting in a request'),
  maxAccountKeys: integer(1, 10_000).default(500).describe('Most accountKeys in a call'),
  maxTransactionBytes: integer(1232, 16_384, BYTES).default(4096).describe('Largest transaction to estimate'),
  maxManagedTransactions: integer(1, 20_000).default(1000).describe('Most transactions being resent at once'),
  maxWsConnections: integer(0, 1e6).default(2000).describe('Most open WebSockets'),
  maxSubscriptions: integer(0, 1e6).default(10_000).describe('Most open subscriptions to our own topics'),
  maxWsMessageBytes: integer(1024, 256 * MIB, BYTES)
    .default(128 * 1024)
    .describe('Largest WebSocket message from a client'),
  maxWsBufferBytes: integer(1024, 1024 * MIB, BYTES)
    .default(4 * MIB)
    .describe('Unsent bytes at which a WebSocket is dropped'),
  maxUnreadBytes: integer(64 * 1024, 4096 * MIB, BYTES)
    .default(64 * MIB)
    .describe('Bytes held for all clients that have yet to read'),
};

export const settingsSchema = z.object(SETTINGS);
export type Settings = z.output<typeof settingsSchema>;
export type SettingName = keyof Settings;
export const SETTING_NAMES = Object.keys(SETTINGS) as SettingName[];

export function variableName(setting: string): string {
  return setting.replace(/[A-Z]/g, '_$&').toUpperCase();
}

export function flagName(setting: string): string {
  return `--${setting.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
}
