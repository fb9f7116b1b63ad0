// When a login is good enough for an app. The login page reports nothing: every answer comes from the stored login.
import { interactionPolicy, type KoaContextWithOIDC } from "oidc-provider";
import { lowerCase } from "../input.js";
import type { Login } from "../store/logins.js";
import { groupsOf, type User } from "../store/users.js";

const { base, Check, Prompt } = interactionPolicy;

export const ACR = { face: "urn:flame-id:face", code: "urn:flame-id:code" };

/** RFC 8176's names. A passkey may be kept in software or in hardware, so it gets neither's. */
export function amrOf({ method, device_kind }: Login): string[] {
  if (method !== "face") return ["otp"];
  return device_kind === "browser" ? ["face", "mfa", "swk"] : ["face", "mfa"];
}

export function isInGroups(user: User, groups: string[]): boolean {
  return groups.length === 0 || groupsOf(user).some((group) => groups.includes(group));
}

export function asksForFace(acrValues: unknown): boolean {
  const values = String(acrValues).split(" ");
  return values.includes(ACR.face) && !values.includes(ACR.code);
}

type Oidc = KoaContextWithOIDC["oidc"];

const userOf = ({ account }: Oidc): User | undefined => account?.user as User | undefined;

/** Whether the browser comes back from the login page. */
const isBack = ({ entities }: Oidc): boolean => entities.Interaction !== undefined;

const hasJustLoggedIn = ({ entities, session }: Oidc): boolean =>
  entities.Interaction !== undefined && (session?.loginTs ?? 0) >= entities.Interaction.iat;

function hintsAtAnother(oidc: Oidc): boolean {
  const hint = oidc.params?.login_hint;
  const user = userOf(oidc);
  return typeof hint === "string" && ![user?.id, user?.email, user?.username].includes(lowerCase(hint));
}

const isTooOld = ({ params, session }: Oidc): boolean =>
  params?.max_age !== undefined && session!.past(Number(params.max_age));

/** Each is a reason to show the login page. */
const REASONS: Record<string, (oidc: Oidc) => boolean> = {
  no_user: (oidc) => !userOf(oidc),
  not_fresh: (oidc) => (oidc.prompts.has("login") || isTooOld(oidc)) && !hasJustLoggedIn(oidc),
  choose: (oidc) => (oidc.prompts.has("select_account") || hintsAtAnother(oidc)) && !isBack(oidc),
  needs_face: ({ client, params, session }) =>
    (client?.is_face_only === true || asksForFace(params?.acr_values)) && session?.acr !== ACR.face,
};

function isOutsideGroups({ oidc }: KoaContextWithOIDC): boolean {
  const user = userOf(oidc);
  return user !== undefined && !isInGroups(user, oidc.client!.allowed_groups as string[]);
}

export function loginPolicy(): interactionPolicy.Prompt[] {
  // An administrator registered each app, so nobody is asked to consent to it.
  const prompts = ["login", "consent", "select_account"].map((name) => new Prompt({ name, requestable: true }));
  for (const prompt of prompts) prompt.checks.clear();

  const { checks } = prompts[0];
  for (const [reason, holds] of Object.entries(REASONS))
    checks.add(new Check(reason, "the user must log in", "login_required", ({ oidc }) => holds(oidc)));
  checks.add(base().get("login")!.checks.get("id_token_hint")!);
  checks.add(new Check("outside_groups", "the user may not use this client", "access_denied", isOutsideGroups));
  return prompts;
}
