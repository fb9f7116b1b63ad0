// examples/nextjs in a production build, with the package installed from its tarball.
import { tmpdir } from "node:os";
import { parse } from "node:path";
import { setUpExample, snippetsUnder } from "../face/guide.js";
import type { TestFlame } from "../support/flame.js";

const [plainMarkup] = snippetsUnder("3. The pages");

/** Other uses of the package, which the example does not show. */
const MORE_FILES = {
  "app/actions.ts": `
    "use server";
    import type { LoginAttempt } from "flame-auth/react";
    import { FlameClient } from "flame-auth/server";
    import { redirect } from "next/navigation";
    import { logIn, userNamed } from "../lib/users";
    const flame = () => new FlameClient({ url: process.env.FLAME_URL!, apiKey: process.env.FLAME_API_KEY! });
    let session = "";
    export async function beginLogin({ fields }: LoginAttempt) {
      const user = userNamed(fields.username);
      if (!user) return { code: "no_such_user" };
      const { id, client_token } = await flame().createSession("users", { kind: "verify", subject: user.id });
      session = id;
      return { client_token };
    }
    export async function finish() {
      return { outcome: (await flame().redeem(session)).outcome };
    }
    export async function finishAndLeave() {
      const { outcome, subject } = await flame().redeem(session);
      if (outcome !== "accepted") return { outcome };
      await logIn(subject!);
      redirect("/account");
    }`,
  "app/by-actions/page.tsx": `
    import { FlameLogin } from "flame-auth/react";
    import { beginLogin, finishAndLeave } from "../actions";
    export default function ByActions() {
      return <form><input name="username" /><FlameLogin begin={beginLogin} finish={finishAndLeave} /></form>;
    }`,
  "app/camera/page.tsx": `
    import { FlameLogin } from "flame-auth/react";
    import Link from "next/link";
    export default function Camera() {
      return <><Link href="/by-actions">Leave</Link><FlameLogin api="/face" mode="enroll" /></>;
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

/** Runs `next build`, with none of the app's settings, and `next start`. Call `close` when done. */
export async function startNextApp(flame: TestFlame) {
  const app = await setUpExample("nextjs", flame);
  const env = { NEXT_TELEMETRY_DISABLED: "1", NODE_ENV: "production" };
  const next = "node_modules/next/dist/bin/next";
  try {
    app.write({
      ...MORE_FILES,
      // Turbopack follows no link out of its root, and Next.js itself is linked from the checkout.
      // With cacheComponents, as in a fresh app, the router hides a route that the user has left.
      "next.config.js": `export default ${JSON.stringify({ cacheComponents: true, turbopack: { root: parse(tmpdir()).root } })};`,
    });
    const buildLog = await app.run(
      `env -u FLAME_URL -u FLAME_API_KEY -u FACE_SECRET -u APP_URL node ${next} build 2>&1`,
      env,
    );
    await app.start([next, "start", "--hostname", "127.0.0.1", "--port", String(app.port)], env);
    return { ...app, buildLog };
  } catch (error) {
    await app.close();
    throw error;
  }
}
