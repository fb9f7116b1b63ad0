// The handler under Express, and in Cloudflare's runtime for Workers.
import express, { type Request, type Response } from "express";
import { faceLogin } from "flame-auth/server";
import { expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../support/flame.js";
import { useService } from "../support/service.js";
import { listen } from "../support/web.js";
import { COMPATIBILITY_DATES, startWorker } from "../support/workerd.js";
import { ADA, Browser, newApp, SECRET } from "./app.js";

const service = useService();

async function expectWholeLife(origin: string, mailedCode: () => Promise<string>) {
  const [owner, laptop, phone] = [1, 2, 3].map(() => new Browser((request) => fetch(request), origin));
  expect(await owner.as(ADA).attempt("enroll")).toBe("enrolled");
  owner.cookies.clear();
  expect([await laptop.logIn(), await owner.logIn()]).toEqual(["device_not_recognised", "accepted"]);
  expect(await phone.attempt("join", await owner.makeLink())).toBe("accepted");
  await laptop.call("code", { username: "ada" });
  expect(await laptop.attempt("recover", { code: await mailedCode() })).toBe("accepted");
  await laptop.call("remove", { device: (await phone.devices()).find(({ current }) => current).id });
  expect([(await owner.devices()).length, await phone.logIn()]).toEqual([2, "device_not_recognised"]);
  expect((await owner.call("login", { username: "x".repeat(50_000) })).status).toBe(413);
  return owner;
}

test.for([
  ["parsed", [express.json()]],
  ["not parsed", []],
  ["read as bytes", [express.raw({ type: "*/*" })]],
] as const)("under Express, with a body that is %s", async ([, parsers]) => {
  const app = await newApp(service);
  const web = express();
  const server = await listen(web);
  onTestFinished(server.close);
  const face = faceLogin<{ req: Request; res: Response }>({
    ...app.options,
    origin: server.url,
    logIn: (id, _request, { req, res }) => {
      res.cookie("user", id);
      return new Headers([
        ["set-cookie", `method=${req.method}`],
        ["set-cookie", "second=too"],
      ]);
    },
  });
  web.use("/face", ...parsers, face.express);
  web.get("/face-fresh", async (req, res) => res.json(await face.freshLogin(ADA.id, req)));

  const owner = await expectWholeLife(server.url, () => vi.waitUntil(() => app.sendCode.mock.lastCall?.[1]));
  expect(Object.fromEntries(owner.cookies)).toMatchObject({ user: ADA.id, method: "POST", second: "too" });
  expect(app.sendCode.mock.lastCall![2]).toMatchObject({ address: "127.0.0.1" });
  expect((await owner.call("../face-fresh")).body).toMatchObject({ kind: "browser" });
});

test.for(COMPATIBILITY_DATES)("on Workers, with the compatibility date %s", async (date) => {
  const { url, apiKey, collection } = await newApp(service);
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  const source = `
    import { faceLogin } from "./server.js";
    const ada = ${JSON.stringify(ADA)};
    let mailed = "";
    const face = faceLogin({
      ...${JSON.stringify({ url, apiKey, collection, origin, secret: SECRET })},
      findUser: (name) => (name === ada.name ? ada : null),
      currentUser: (request) => (request.headers.get("cookie").includes("user=" + ada.id) ? ada : null),
      logIn: (id) => new Headers([["set-cookie", "user=" + id], ["set-cookie", "second=too"]]),
      sendCode: (user, code) => fetch(${JSON.stringify(url)} + "/readyz").then(() => (mailed = code)),
    });
    export default {
      fetch: (request, env, ctx) => (request.url.endsWith("/mail") ? new Response(mailed) : face.handle(request, ctx)),
    };`;
  onTestFinished(await startWorker(source, date, port));

  const mailedCode = () => vi.waitUntil(async () => (await fetch(`${origin}/mail`)).text(), { timeout: 30_000 });
  expect((await expectWholeLife(origin, mailedCode)).cookies.get("second")).toBe("too");
});
