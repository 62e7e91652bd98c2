export type { LevelName, Levels } from '../market/levels/levels.js';
export type { BlockFill } from '../market/market.js';
export type { WindowName } from '../market/views/windows.js';
export type { ClearingPrices } from '../methods/clearing-prices.js';
export type { Estimate } from '../methods/estimate.js';
export type { Quote } from '../methods/quote.js';
export type { LandingReport } from '../methods/send.js';
export type { DetailsRow } from '../methods/set-details.js';
export type { HotAccount } from '../methods/views.js';
export type { Basis } from '../quotes/quotes.js';
export type { Advice } from '../quotes/scoreboard-tally.js';
export type { ScoreRow } from '../quotes/scoreboard-tally.js';
export type { Scores } from '../quotes/scoreboard.js';
export type { BucketStats, MissCounts } from '../sending/outcomes/landing-stats.js';
export type { SendState } from '../sending/lifecycle/progress.js';
export type { MissReason } from '../sending/send-record.js';
export type { PassedOnApi } from './solana-types.js';
export {
  type Coverage,
  createFeegaugeApi,
  type EstimateRequest,
  type FeegaugeApi,
  type ManagedStatus,
  type PreparedTransaction,
  type PrepareOptions,
  type PriceOptions,
  type Tier,
  type Warned,
} from './api.js';
export { type SendFailure, SmartSendError } from './send-errors.js';
export { createFeegaugeExecutor } from './executor.js';
export { type FeegaugeRpc, sendSmartTransaction, type SmartSendMessage } from './kit-send.js';
export { leaveRoomForFees } from './leave-room.js';
export type { SmartSendOptions, SmartSendResult } from './smart-send.js';
