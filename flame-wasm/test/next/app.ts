// A Next.js app around the guide's snippets, with the package installed from its tarball.
import { spawn } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join, parse } from "node:path";
import { vi } from "vitest";
import { root } from "../../../scripts/lib/paths.js";
import { stopProcess } from "../../../scripts/lib/processes.js";
import { SET_UP, snippetsUnder } from "../face/guide.js";
import { installApp, output } from "../support/app.js";
import { freePort, type TestFlame } from "../support/flame.js";

const [actions, loginPage, enrolment] = snippetsUnder("Next.js");
const [plainMarkup] = snippetsUnder("3. The pages");

const TSCONFIG = {
  compilerOptions: {
    strict: true,
    target: "ES2022",
    module: "esnext",
    moduleResolution: "bundler",
    jsx: "react-jsx",
    paths: { "@/*": ["./*"] },
  },
};

/** What the guide assumes an app has. */
const SESSION = `
import { cookies } from "next/headers";
interface Session { username?: string; faceSession?: string }
const sessions = ((globalThis as { sessions?: Map<string, Session> }).sessions ??= new Map());
async function start(session: Session): Promise<Session> {
  const id = crypto.randomUUID();
  sessions.set(id, session);
  (await cookies()).set("session", id, { httpOnly: true, sameSite: "lax" });
  return session;
}
export const findSession = async (): Promise<Session | undefined> => sessions.get((await cookies()).get("session")?.value ?? "");
export const getSession = async () => (await findSession()) ?? start({});
export const logIn = (username: string) => start({ username });`;

const PAGES = {
  "app/layout.tsx": `
    export default function Layout({ children }: { children: React.ReactNode }) {
      return <html lang="en"><body>{children}</body></html>;
    }`,
  "app/password-login/route.ts": `
    import { redirect } from "next/navigation";
    import { logIn } from "@/lib/session";
    export async function GET() {
      await logIn("ada");
      redirect("/account");
    }`,
  "app/account/page.tsx": `
    import { FlameLogin } from "flame-auth/react";
    import { findSession } from "@/lib/session";
    import { beginEnroll, finish } from "../actions";
    export default async function Account() {
      return <><h1>{(await findSession())?.username ?? "Logged out"}</h1>${enrolment}</>;
    }`,
  "app/client/page.tsx": `
    "use client";
    import { useEffect, useRef, useState } from "react";
    import { FlameLogin, type FlameLoginElement } from "flame-auth/react";
    import { beginLogin, finish } from "../actions";
    export default function Client() {
      const [seen, setSeen] = useState<string[]>([]);
      const login = useRef<FlameLoginElement>(null);
      useEffect(() => void (document.title = login.current!.state), []);
      return (
        <form>
          <input type="hidden" name="username" value="ada" />
          <FlameLogin ref={login} className="mine" texts={{ start_login: "Anmelden" }} begin={beginLogin} finish={finish}
            onResult={({ outcome }) => setSeen([...seen, outcome])} onError={({ code }) => setSeen([...seen, code])} />
          <p id="seen">{seen.join()}</p>
        </form>
      );
    }`,
  "app/plain/page.tsx": `
    import "flame-auth/element";
    export default function Plain() {
      return ${/<flame-login.*/.exec(plainMarkup)![0]};
    }`,
  "refused-by-types.tsx": `
    import { FlameLogin } from "flame-auth/react";
    // @ts-expect-error React would drop it
    export const lostCallback = <flame-login begin={() => "token"} />;
    // @ts-expect-error React would miss the first result
    export const lostListener = <flame-login onflame-result={() => {}} />;
    // @ts-expect-error there is no such mode
    export const wrongMode = <FlameLogin mode="signup" />;
    // @ts-expect-error a result has an outcome
    export const wrongResult = <FlameLogin finish={() => ({ ok: true })} />;`,
};

/** Runs `next build` and `next start`. Call `close` when done. */
export async function startNextApp(flame: TestFlame) {
  const app = await installApp();
  const env = {
    FLAME_URL: flame.url,
    FLAME_API_KEY: flame.apiKey,
    NEXT_TELEMETRY_DISABLED: "1",
    NODE_ENV: "production",
    npm_config_offline: "true",
  };
  try {
    for (const name of ["next", "react", "react-dom", "typescript", "@types"])
      symlinkSync(join(root, "node_modules", name), join(app.folder, "node_modules", name));
    app.write({
      ...PAGES,
      "app/actions.ts": actions,
      "app/login/page.tsx": loginPage,
      "lib/session.ts": SESSION,
      "set-up.js": SET_UP.createCollection,
      "tsconfig.json": JSON.stringify(TSCONFIG),
      // Turbopack follows no link out of its root, and Next.js itself is linked from the checkout.
      "next.config.js": `export default ${JSON.stringify({ turbopack: { root: parse(app.folder).root } })};`,
    });
    await output("sh", ["-c", SET_UP.copyAssets], app.folder, env);
    await output(process.execPath, ["set-up.js"], app.folder, env);
    const buildLog = await output("sh", ["-c", "node node_modules/next/dist/bin/next build 2>&1"], app.folder, env);

    const port = await freePort();
    const url = `http://127.0.0.1:${port}`;
    const command = ["node_modules/next/dist/bin/next", "start", "--hostname", "127.0.0.1", "--port", String(port)];
    const server = spawn(process.execPath, command, {
      cwd: app.folder,
      env: { ...process.env, ...env },
      stdio: ["ignore", "ignore", "inherit"],
    });
    const close = () => stopProcess(server).then(app.remove);
    const isUp = () =>
      fetch(`${url}/login`).then(
        ({ ok }) => ok,
        () => false,
      );
    return { url, buildLog, close, ready: () => vi.waitUntil(isUp, { timeout: 90_000, interval: 250 }) };
  } catch (error) {
    app.remove();
    throw error;
  }
}
