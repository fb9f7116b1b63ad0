/** A failure whose message is for the person who caused it, on a page or a terminal. */
export class Problem extends Error {
  readonly status: number;

  constructor(message: string, status = 400) {
    super(message);
    this.status = status;
  }
}

/** One line of JSON, so that nobody's text can forge another. Never pass a URL, a code or a secret. */
export function log(message: string, cause?: unknown): void {
  const reason = cause instanceof Error ? `${cause.name}: ${cause.message}` : cause;
  console.error(JSON.stringify({ at: new Date().toISOString(), message, cause: reason }));
}
