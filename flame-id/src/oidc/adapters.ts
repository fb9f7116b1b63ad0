// The library's storage. Its sessions and grants are views of our logins, so the two cannot disagree.
import Provider, { errors, type Adapter, type AdapterPayload } from "oidc-provider";
import { hashOf } from "../secrets.js";
import type { Service } from "../service.js";
import { audit } from "../store/audit.js";
import { clientById, isNative } from "../store/clients.js";
import { isMissingParent, type Sql } from "../store/database.js";
import { endLogins, loginByCookie } from "../store/logins.js";
import { HOUR, now } from "../time.js";
import { ACR, amrOf } from "./policy.js";

export const SCOPES = ["openid", "offline_access", "profile", "email", "groups"];

/** Something of a login that has just ended is not stored, and so is never found. */
function unlessEnded(error: unknown): void {
  if (!isMissingParent(error)) throw error;
}

const revokeGrant = async (sql: Sql, id: string): Promise<void> =>
  void (await sql("DELETE FROM grants WHERE id = ?", id));

/** A token is kept under its hash, and its payload does not repeat it. */
const keyOf = (kind: string, id: string): string => hashOf(`${kind} ${id}`);

function storeToken(sql: Sql, kind: string, id: string, payload: AdapterPayload, expiresIn = HOUR): Promise<unknown> {
  const kept = JSON.stringify({ ...payload, jti: undefined, returnTo: undefined, session: undefined });
  const grantId = kind === "Interaction" ? null : (payload.grantId ?? null);
  return sql(
    `INSERT INTO tokens (hash, grant_id, payload, expires_at) VALUES (?, ?, ?, ?)
     ON CONFLICT (hash) DO UPDATE SET payload = excluded.payload, expires_at = excluded.expires_at`,
    ...[keyOf(kind, id), grantId, kept, now() + expiresIn],
  );
}

function tokens({ db: { sql }, settings }: Service, kind: string) {
  return {
    async upsert(id: string, payload: AdapterPayload, expiresIn?: number) {
      await storeToken(sql, kind, id, payload, expiresIn).catch(unlessEnded);
    },
    async find(id: string): Promise<AdapterPayload | undefined> {
      const [row] = await sql<{ payload: string; consumed_at: number | null }>(
        "SELECT payload, consumed_at FROM tokens WHERE hash = ? AND expires_at > ?",
        ...[keyOf(kind, id), now()],
      );
      if (!row) return undefined;
      const returnTo = kind === "Interaction" ? `${settings.issuer}/auth/${id}` : undefined;
      return { ...JSON.parse(row.payload), jti: id, returnTo, consumed: row.consumed_at ?? undefined };
    },
    /** The library reads and then consumes. Of two servers that both read in time, only one may go on. */
    async consume(id: string) {
      const statement = "UPDATE tokens SET consumed_at = ? WHERE hash = ? AND consumed_at IS NULL RETURNING hash";
      if ((await sql(statement, now(), keyOf(kind, id))).length > 0) return;
      await sql("DELETE FROM grants WHERE id = (SELECT grant_id FROM tokens WHERE hash = ?)", keyOf(kind, id));
      throw new errors.InvalidGrant("already used");
    },
    destroy: async (id: string) => void (await sql("DELETE FROM tokens WHERE hash = ?", keyOf(kind, id))),
    revokeByGrantId: (id: string) => revokeGrant(sql, id),
  };
}

/** A grant is stored with its first code, so an app that the user never reached is told of no logout. */
function authorizationCodes(service: Service): Partial<Adapter> {
  return {
    ...tokens(service, "AuthorizationCode"),
    upsert(id, payload, expiresIn) {
      const { grantId, sessionUid, clientId, accountId } = payload;
      const detail = Provider.ctx?.oidc.client?.clientName;
      const store = async (sql: Sql): Promise<void> => {
        const statement = "INSERT INTO grants VALUES (?, ?, ?) ON CONFLICT DO NOTHING RETURNING id";
        const added = await sql(statement, grantId!, sessionUid!, clientId!);
        if (added.length > 0) await audit(sql, "Opened an app", { user: accountId, detail });
        await storeToken(sql, "AuthorizationCode", id, payload, expiresIn);
      };
      return service.db.transaction(store, { isDurable: false }).catch(unlessEnded);
    },
  };
}

function grants({ db: { sql } }: Service): Partial<Adapter> {
  return {
    async find(id) {
      const [row] = await sql<{ client_id: string; user_id: string; expires_at: number }>(
        "SELECT client_id, user_id, expires_at FROM grants JOIN logins ON logins.id = login_id WHERE grants.id = ?",
        id,
      );
      const openid = { scope: SCOPES.join(" ") };
      return row && { jti: id, clientId: row.client_id, accountId: row.user_id, exp: row.expires_at, openid };
    },
    destroy: (id) => revokeGrant(sql, id),
  };
}

/** A session's id is the login's cookie. The library can end a login, and can neither start nor change one. */
function sessions(service: Service): Partial<Adapter> {
  const { db } = service;
  const logoutForms = tokens(service, "Logout");
  return {
    async find(cookie) {
      if (!/^[\w-]{1,64}$/.test(cookie)) return undefined;
      const isLoggingOut = Provider.ctx?.oidc.route === "end_session_confirm";
      const state = isLoggingOut ? (await logoutForms.find(cookie))?.state : undefined;
      const login = await loginByCookie(db.sql, cookie);
      if (!login) return { jti: cookie, state };
      const session = { jti: cookie, uid: login.id, exp: login.expires_at, state };
      if (login.method === "invitation") return session;
      const { user_id: accountId, logged_in_at: loginTs } = login;
      return { ...session, accountId, loginTs, acr: ACR[login.method], amr: amrOf(login) };
    },
    async upsert(cookie, { state }) {
      if (state) await logoutForms.upsert(cookie, { state });
    },
    async destroy(cookie) {
      const login = await loginByCookie(db.sql, cookie);
      if (login) await db.transaction((sql) => endLogins(sql, "id", login.id));
    },
  };
}

function clients({ db }: Service): Partial<Adapter> {
  return {
    async find(id) {
      const client = await clientById(db.sql, id);
      if (!client) return undefined;
      const { secretHash, backchannelUri } = client;
      return {
        client_id: id,
        client_name: client.name,
        client_secret: secretHash ?? undefined,
        token_endpoint_auth_method: secretHash ? "client_secret_basic" : "none",
        application_type: isNative(client, !secretHash) ? "native" : "web",
        grant_types: ["authorization_code", "refresh_token"],
        redirect_uris: client.redirectUris,
        post_logout_redirect_uris: client.logoutUris,
        backchannel_logout_uri: backchannelUri,
        backchannel_logout_session_required: backchannelUri !== undefined,
        allowed_groups: client.groups,
        is_face_only: client.isFaceOnly,
      };
    },
  };
}

const SPECIAL: Record<string, (service: Service) => Partial<Adapter>> = {
  AuthorizationCode: authorizationCodes,
  Grant: grants,
  Session: sessions,
  Client: clients,
};

/** Each has only the methods that the library calls for its kind. */
export function adapterFor(service: Service): (kind: string) => Adapter {
  return (kind) => (SPECIAL[kind]?.(service) ?? tokens(service, kind)) as Adapter;
}
