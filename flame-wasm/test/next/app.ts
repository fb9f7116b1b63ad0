// examples/nextjs in a production build, with the package installed from its tarball.
import { tmpdir } from "node:os";
import { parse } from "node:path";
import { setUpExample, snippetsUnder } from "../face/guide.js";
import type { TestFlame } from "../support/flame.js";

const [plainMarkup] = snippetsUnder("3. The pages");

/** Other uses of the package, which the example does not show. */
const MORE_FILES = {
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
  const app = await setUpExample("nextjs", flame);
  const env = { NEXT_TELEMETRY_DISABLED: "1", NODE_ENV: "production" };
  const next = "node_modules/next/dist/bin/next";
  try {
    app.write({
      ...MORE_FILES,
      // Turbopack follows no link out of its root, and Next.js itself is linked from the checkout.
      "next.config.js": `export default ${JSON.stringify({ turbopack: { root: parse(tmpdir()).root } })};`,
    });
    const buildLog = await app.run(`node ${next} build 2>&1`, env);
    await app.start([next, "start", "--hostname", "127.0.0.1", "--port", String(app.port)], env);
    return { ...app, buildLog };
  } catch (error) {
    await app.close();
    throw error;
  }
}
