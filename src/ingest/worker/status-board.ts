import { type IngestStatus, INITIAL_STATUS, type SourceStatus } from '../ingest-output.js';

export type StatusReporter = Pick<StatusBoard, 'update' | 'setSource'>;

/** Gathers what each part of ingest reports, and passes the whole on when it changes. */
export class StatusBoard {
  #status = INITIAL_STATUS;

  constructor(private readonly publish: (status: IngestStatus) => void) {}

  get sources(): readonly SourceStatus[] {
    return this.#status.sources;
  }

  /** For a part whose word no longer counts once the signal aborts. */
  until(signal: AbortSignal): StatusReporter {
    return {
      update: (change) => void (signal.aborted || this.update(change)),
      setSource: (source) => void (signal.aborted || this.setSource(source)),
    };
  }

  update(change: Partial<IngestStatus>): void {
    const status = { ...this.#status, ...change };
    if (JSON.stringify(status) === JSON.stringify(this.#status)) return;
    this.publish((this.#status = status));
  }

  setSource(source: SourceStatus): void {
    const { sources } = this.#status;
    const position = sources.findIndex(({ name }) => name === source.name);
    // One that stood by during a pause has not gone down by being woken.
    if (source.state === 'connecting' && sources[position]?.state === 'standby') return;
    this.update({ sources: position < 0 ? [...sources, source] : sources.with(position, source) });
  }
}
