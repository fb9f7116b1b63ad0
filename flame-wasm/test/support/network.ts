import { onTestFinished, vi } from "vitest";

export interface Sent {
  step: "session" | "claim" | "upload" | "backend";
  url: string;
  body: string;
}

type Fault = (sent: Sent, deliver: () => Promise<Response>, signal: AbortSignal) => Promise<Response> | undefined;

/** Records the real requests of this test. Setting `fault` lets it lose, delay or answer some of them. */
export function watchNetwork() {
  const realFetch = globalThis.fetch;
  const network = {
    sent: [] as Sent[],
    fault: undefined as Fault | undefined,
    of: (step: Sent["step"]) => network.sent.filter((sent) => sent.step === step),
    distinctUploads: () => new Set(network.of("upload").map(({ body }) => body)).size,
  };
  const spy = vi.spyOn(globalThis, "fetch").mockImplementation((input, init = {}) => {
    const url = String(input);
    const upload = init.body instanceof Uint8Array ? Buffer.from(init.body).toString("hex") : undefined;
    const step = upload ? "upload" : (/\/v1\/client\/(session|claim)$/.exec(url)?.[1] ?? "backend");
    const sent = { step, url, body: upload ?? String(init.body ?? "") } as Sent;
    network.sent.push(sent);
    const deliver = () => realFetch(input, init);
    return network.fault?.(sent, deliver, init.signal!) ?? deliver();
  });
  onTestFinished(() => spy.mockRestore());
  return network;
}

export function lost(): Promise<never> {
  return Promise.reject(new TypeError("fetch failed"));
}

/** A server that never answers. */
export function silence(signal: AbortSignal): Promise<never> {
  return new Promise((_, reject) => {
    signal.throwIfAborted();
    signal.addEventListener("abort", () => reject(signal.reason));
  });
}

/** What a rejected call must look like. */
export function flameError(code: string, more: object = {}) {
  return { name: "FlameError", code, ...more };
}
