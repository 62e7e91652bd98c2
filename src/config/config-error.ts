/** A problem that the operator must fix. Its message is printed as one line, with no stack trace. */
export class ConfigError extends Error {
  override name = 'ConfigError';
}
