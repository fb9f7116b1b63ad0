import { once } from "node:events";
import { preflight } from "./preflight.js";
import { Problem } from "./problem.js";
import type { Service } from "./service.js";
import { openSite } from "./site.js";
import { keepUp } from "./upkeep.js";
import { createWebServer } from "./web/server.js";

/** Aborts at the first Ctrl-C or SIGTERM. */
export function stopSignal(): AbortSignal {
  const stop = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => stop.abort());
  return stop.signal;
}

/** Calls `onReady` once it listens, and resolves once `signal` has stopped it. */
export async function serve(service: Service, signal: AbortSignal, onReady: () => unknown): Promise<void> {
  const { host, port } = service.settings.listen;
  await preflight(service);
  const site = await openSite(service);
  const server = createWebServer(site).listen(port, host);
  await once(server, "listening").catch((error) => {
    throw new Problem(`It cannot listen on ${host}:${port} (${error.code}). Set FLAME_ID_LISTEN to another address.`);
  });
  try {
    await onReady();
    await keepUp(site, signal);
  } finally {
    // Requests under way get five seconds.
    setTimeout(() => server.closeAllConnections(), 5000).unref();
    await once(server.close(), "close");
  }
}
