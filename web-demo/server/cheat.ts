// For show only: leave this file out of your own service.
import type { Request } from "express";
import type { Settings } from "./settings.js";

/** Has party 1 of `flame dev` lie in a session. No other gateway or party has this route. */
export class CheatSwitch {
  private constructor(private readonly gateway: Settings["gateway"]) {}

  static async find(gateway: Settings["gateway"]): Promise<CheatSwitch | undefined> {
    const candidate = new CheatSwitch(gateway);
    // A gateway with the route looks for the session; one without says `not_found`.
    const { code } = (await (await candidate.#post("none")).json()) as { code?: string };
    return code === "session_not_found" ? candidate : undefined;
  }

  /** The page keeps its switch in a cookie, since the element makes the requests. */
  async followPage(request: Request, sessionId: string): Promise<void> {
    if (!request.get("cookie")?.split("; ").includes("flame-demo-cheat=true")) return;
    const { ok, status } = await this.#post(sessionId);
    if (!ok) throw new Error(`The cheat switch answered HTTP ${status}.`);
  }

  #post(sessionId: string): Promise<Response> {
    const url = `${this.gateway.url.replace(/\/+$/, "")}/dev/sessions/${sessionId}/cheat`;
    return fetch(url, {
      method: "POST",
      headers: { authorization: `Bearer ${this.gateway.apiKey}` },
      signal: AbortSignal.timeout(30_000),
    });
  }
}
