export { createFeegaugeApi, type FeegaugeApi } from './api.js';
export {
  sendSmartTransaction,
  SmartSendError,
  type SmartSendOptions,
  type SmartSendResult,
} from './send-smart-transaction.js';
