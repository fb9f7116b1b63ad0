// The settings of oidc-provider, which speaks all of the protocol.
import { timingSafeEqual } from "node:crypto";
import Provider, { type Configuration, type FindAccount, type JWK, type KoaContextWithOIDC } from "oidc-provider";
import { loggedOutPage, logoutPage, protocolErrorPage } from "../pages/protocol.js";
import { log } from "../problem.js";
import { hashOf } from "../secrets.js";
import type { Service } from "../service.js";
import { LOGIN_LIFE } from "../store/logins.js";
import { groupsOf, userById, type User } from "../store/users.js";
import { HOUR, MINUTE, now } from "../time.js";
import { render, type Page } from "../web/layout.js";
import { loginCookieName, visitOf } from "../web/visit.js";
import { adapterFor, SCOPES } from "./adapters.js";
import { ACR, isInGroups, loginPolicy } from "./policy.js";

function claimsOf(user: User) {
  const { id: sub, email, name, username: preferred_username } = user;
  return { sub, email, email_verified: user.is_email_verified === 1, name, preferred_username, groups: groupsOf(user) };
}

/** Every use of a token comes through here, so a change to the user or the client counts at once. */
function accountFinder({ db }: Service): FindAccount {
  return async ({ oidc: { client } }, id, token) => {
    const user = await userById(db.sql, id);
    if (user?.state !== "active") return undefined;
    if (token && !isInGroups(user, client!.allowed_groups as string[])) return undefined;
    if (token && "acr" in token && client!.is_face_only && token.acr !== ACR.face) return undefined;
    return { accountId: id, user, claims: () => claimsOf(user) };
  };
}

function grantOfLogin({ oidc: { provider, session, client } }: KoaContextWithOIDC) {
  const { uid, accountId } = session!;
  const { clientId } = client!;
  const grant = new provider.Grant({ accountId, clientId });
  grant.jti = `${uid}.${clientId}`;
  grant.addOIDCScope(SCOPES.join(" "));
  session!.sidFor(clientId, uid);
  return grant;
}

function show(ctx: KoaContextWithOIDC, page: Page): void {
  ctx.type = "html";
  ctx.body = render(visitOf(ctx.req), page);
}

function configuration(service: Service, keys: JWK[]): Configuration {
  const off = { enabled: false } as const;
  return {
    adapter: adapterFor(service),
    jwks: { keys },
    findAccount: accountFinder(service),
    loadExistingGrant: grantOfLogin,
    interactions: { policy: loginPolicy(), url: (_, { uid }) => `/login/${uid}` },
    cookies: { names: { session: loginCookieName(service.settings) } },
    routes: { userinfo: "/userinfo" },

    responseTypes: ["code"],
    clientAuthMethods: ["client_secret_basic", "client_secret_post", "none"],
    enabledJWA: { idTokenSigningAlgValues: ["RS256"] },
    extraClientMetadata: { properties: ["allowed_groups", "is_face_only"] },
    pkce: { required: (_, client) => client.clientAuthMethod === "none" },
    clientBasedCORS: (_, origin, { redirectUris }) =>
      origin !== "null" && redirectUris!.some((uri) => new URL(uri).origin === origin),

    scopes: SCOPES,
    acrValues: Object.values(ACR),
    claims: {
      openid: ["sub", "acr", "amr", "auth_time"],
      email: ["email", "email_verified"],
      // Many apps read the groups without asking for their scope.
      profile: ["name", "preferred_username", "groups"],
      groups: ["groups"],
    },
    conformIdTokenClaims: false,

    // A token ends with its grant, and that with its login. So a refresh token gives an app no lasting right.
    expiresWithSession: () => false,
    issueRefreshToken: () => true,
    ttl: {
      AuthorizationCode: MINUTE,
      AccessToken: HOUR,
      IdToken: HOUR,
      Interaction: HOUR,
      RefreshToken: LOGIN_LIFE.face,
      Grant: LOGIN_LIFE.face,
      Session: (_, { exp }) => (exp ? Math.max(1, exp - now()) : HOUR),
    },

    features: {
      devInteractions: off,
      dPoP: off,
      pushedAuthorizationRequests: off,
      resourceIndicators: off,
      backchannelLogout: { enabled: true },
      revocation: { enabled: true, allowedPolicy: (_, client, token) => token.clientId === client.clientId },
      rpInitiatedLogout: {
        enabled: true,
        logoutSource: (ctx) => show(ctx, logoutPage(String(ctx.oidc.session!.state!.secret))),
        postLogoutSuccessSource: (ctx) => show(ctx, loggedOutPage()),
      },
    },
    renderError: (ctx, error) => show(ctx, protocolErrorPage(ctx.oidc?.route, error)),
    // Its only requests are logouts, to addresses that an administrator registered. Those are often on a private
    // network, which the library's own dispatcher refuses. It follows no redirect.
    fetch: (url, options) => fetch(url, { ...options, dispatcher: undefined } as RequestInit),
  };
}

export function createProvider(service: Service, keys: JWK[]): Provider {
  const provider = new Provider(service.settings.issuer, configuration(service, keys));
  // The server overwrites the forwarded host and scheme with the issuer's.
  provider.proxy = true;
  provider.on("server_error", (_, error) => log("A request of the protocol failed", error));
  provider.silent = true;

  // What the library holds as a client's secret is its hash.
  provider.Client.prototype.compareClientSecret = function (given) {
    return timingSafeEqual(Buffer.from(hashOf(given)), Buffer.from(this.clientSecret!));
  };
  // Each login makes a new cookie already.
  provider.Session.prototype.resetIdentifier = () => undefined;

  // Without prompt=consent the library drops offline_access, and then refuses a refresh that names it.
  provider.use((ctx, next) => {
    const { scope, prompt = "" } = ctx.query;
    if (ctx.path === "/auth" && scope?.includes("offline_access") && typeof prompt === "string" && prompt !== "none")
      ctx.query = { ...ctx.query, prompt: `${prompt} consent`.trim() };
    return next();
  });
  return provider;
}
