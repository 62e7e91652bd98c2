import { type IngestStatus, INITIAL_STATUS, type SourceStatus } from '../ingest-output.js';

/** Gathers what each part of ingest reports, and passes the whole on when it changes. */
export class StatusBoard {
  #status = INITIAL_STATUS;

  constructor(private readonly publish: (status: IngestStatus) => void) {}

  update(change: Partial<IngestStatus>): void {
    const status = { ...this.#status, ...change };
    if (JSON.stringify(status) === JSON.stringify(this.#status)) return;
    this.publish((this.#status = status));
  }

  setSource(source: SourceStatus): void {
    const { sources } = this.#status;
    const position = sources.findIndex(({ name }) => name === source.name);
    this.update({ sources: position < 0 ? [...sources, source] : sources.with(position, source) });
  }
}
