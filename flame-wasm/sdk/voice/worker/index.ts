// The worker of one capture. All sound ends here: only advice and an embedding go back to the page.
import { ASSETS_FORMAT } from "../../face/manifest.js";
import { Model, startRuntime } from "../../face/worker/runtime.js";
import type { Job, Reply } from "../messages.js";
import { embed } from "./embed.js";
import { Listener } from "./listener.js";

let campplus: Model;
let listener: Listener | undefined;

function reply(news: Omit<Reply, "format">, transfer: Transferable[] = []): void {
  postMessage({ format: ASSETS_FORMAT, ...news } satisfies Reply, { transfer });
}

function hear(samples: Float32Array, sampleRate: number): void {
  listener ??= new Listener(sampleRate);
  if (listener.clip) return void samples.fill(0);
  // The page releases the microphone at this news, before the model runs.
  reply({ hearing: listener.hear(samples) });
  if (!listener.clip) return;
  const embedding = embed(campplus, listener.clip);
  listener.wipe();
  reply({ embedding }, [embedding.buffer]);
}

async function perform(job: Job): Promise<void> {
  switch (job.task) {
    case "load":
      await startRuntime(job.runtime);
      campplus = new Model(job.model);
      return reply({ isReady: true });
    case "hear":
      return hear(job.samples, job.sampleRate);
    case "end":
      listener?.wipe();
      return close();
  }
}

onmessage = ({ data }: MessageEvent<Job>): void => {
  perform(data).catch((error: unknown) => reply({ failure: String(error) }));
};
