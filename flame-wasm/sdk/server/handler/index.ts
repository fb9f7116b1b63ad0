// The handler's front: it checks a request, and gives it to its route.
import { devicesOf, devicesVersion, freshDevice } from "./account.js";
import { addressOf } from "./address.js";
import { beginConfirm, beginEnroll, beginLogin } from "./begin.js";
import { parseBody, readBytes } from "./body.js";
import { CodeLimit } from "./code-limit.js";
import { CookieJar } from "./cookies.js";
import { beginJoining, listDevices, makeLink, removeDevice, sealLink } from "./devices.js";
import { expressAdapter, headersOf, type Answer } from "./express.js";
import { cancel, finish } from "./finish.js";
import { FILES } from "./link-page.js";
import { askForCode, beginRecovery } from "./recovery.js";
import { asRefusal, Refusal } from "./refusal.js";
import { setUp, type Setup } from "./setup.js";
import type { FaceLogin, FaceLoginOptions, FaceUser, HandleContext } from "./types.js";
import { checkUser, type Visit } from "./visit.js";

type Route = (visit: Visit, limit: CodeLimit) => Promise<object>;

const ROUTES = new Map<string, Route>([
  ["POST login", beginLogin],
  ["POST enroll", beginEnroll],
  ["POST confirm", beginConfirm],
  ["POST code", askForCode],
  ["POST recover", beginRecovery],
  ["POST join", beginJoining],
  ["POST finish", finish],
  ["POST cancel", cancel],
  ["GET devices", listDevices],
  ["POST link", makeLink],
  ["POST remove", removeDevice],
]);

function respond(status: number, type: string, text: string, headers: Headers): Answer {
  headers.set("content-type", type);
  headers.set("cache-control", "no-store");
  headers.set("x-content-type-options", "nosniff");
  headers.set("x-frame-options", "DENY");
  return { status, headers, text };
}

function checkOrigin(request: Request, origin: string): void {
  if (request.headers.get("origin") !== origin)
    throw new Refusal(403, "wrong_origin", `Only a page on ${origin} may ask this. That is the handler's origin.`);
}

async function newVisit(setup: Setup, request: Request, context: HandleContext, body?: Uint8Array): Promise<Visit> {
  const isChange = request.method === "POST";
  if (isChange) checkOrigin(request, setup.origin);
  return {
    ...setup,
    request,
    body: isChange ? parseBody(body ?? (await readBytes(request))) : {},
    cookies: new CookieJar(request.headers.get("cookie"), setup.sealer, setup.origin),
    more: { ...context },
    address: addressOf(request, typeof context.address === "string" ? context.address : undefined),
    waitUntil: context.waitUntil?.bind(context),
    headers: new Headers(),
  };
}

/**
 * Enrolment, login, recovery and the list of devices, as the backend of `<flame-login api>` and `<flame-devices api>`.
 * Under Express, give `{ req: Request; res: Response }` as `Context`.
 */
export function faceLogin<Context extends object = object, User extends FaceUser = FaceUser>(
  options: FaceLoginOptions<Context, User>,
): FaceLogin {
  const limit = new CodeLimit();
  let checked: Setup | undefined;
  // Only a success is kept. A promise is not, because on Workers it dies with the request that made it.
  const ready = async (): Promise<Setup> => (checked ??= await setUp(options as unknown as FaceLoginOptions));

  /** `body` is the request's, where the caller has read it already. */
  async function serve(request: Request, context?: HandleContext, body?: Uint8Array): Promise<Answer> {
    let retryAfter: number | undefined;
    let visit: Visit | undefined;
    let answer: object;
    let status = 200;
    try {
      const name = new URL(request.url).pathname.replace(/\/$/, "").split("/").pop()!;
      const file = request.method === "GET" && FILES.get(name);
      if (file) return respond(200, file.type, file.text, new Headers());
      const setup = await ready();
      const route = ROUTES.get(`${request.method} ${name}`);
      if (!route) throw new Refusal(404, "not_found", "The handler has no such route.");
      visit = await newVisit(setup, request, context ?? {}, body);
      answer = await route(visit, limit);
    } catch (error) {
      const refusal = asRefusal(error);
      ({ status, retryAfter } = refusal);
      answer = { code: refusal.code, detail: refusal.message };
    }
    const headers = visit?.headers ?? new Headers();
    if (retryAfter) headers.set("retry-after", String(retryAfter));
    for (const cookie of visit?.cookies.changes ?? []) headers.append("set-cookie", cookie);
    return respond(status, "application/json", JSON.stringify(answer), headers);
  }

  return {
    async handle(request: Request, context?: HandleContext) {
      const { status, headers, text } = await serve(request, context);
      return new Response(text, { status, headers });
    },
    express: expressAdapter(serve, () => options?.origin),
    async freshLogin(userId, request) {
      const setup = await ready();
      const headers = Symbol.asyncIterator in request ? headersOf(request) : request.headers;
      const cookies = new CookieJar(headers.get("cookie"), setup.sealer, setup.origin);
      return (await freshDevice(cookies, userId, await devicesOf(setup, userId))) ?? null;
    },
    async linkFor(user) {
      const setup = await ready();
      const version = await devicesVersion(setup, checkUser("the call to linkFor", user).id);
      return version ? sealLink(setup, "/face", user, version) : null;
    },
  };
}
