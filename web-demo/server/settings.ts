export interface Settings {
  gateway: { url: string; apiKey: string };
  /** The gateway and both parties: the only other places that the page may talk to. */
  flameOrigins: string[];
  /** The page's own, behind a proxy. */
  origin: string | undefined;
  folder: string;
  port: number;
  /** Off unless asked for, so that the demo can be tried from photos. */
  liveness: "turn" | null;
}

function originOf(variable: string, url: string): string {
  if (!/^https?:/.test(url) || !URL.canParse(url))
    throw new Error(`${variable} has "${url}", which is not an http or https address.`);
  return new URL(url).origin;
}

/** `flame dev` puts the parties on the two ports after the gateway's. */
function partiesBeside(gateway: string): string[] {
  const { protocol, hostname, port } = new URL(gateway);
  if (hostname !== "127.0.0.1")
    throw new Error(
      "FLAME_PARTY_URLS must name both parties, unless FLAME_URL is the address that `flame dev` printed.",
    );
  return [1, 2].map((offset) => `${protocol}//${hostname}:${Number(port) + offset}`);
}

export function readSettings(env: NodeJS.ProcessEnv): Settings {
  const required = (variable: string): string => {
    const value = env[variable]?.trim();
    if (!value) throw new Error(`${variable} is not set. \`npm start\` sets everything.`);
    return value;
  };
  const gateway = { url: required("FLAME_URL"), apiKey: required("FLAME_API_KEY") };
  const gatewayOrigin = originOf("FLAME_URL", gateway.url);
  const parties = env.FLAME_PARTY_URLS?.match(/[^\s,]+/g)?.map((url) => originOf("FLAME_PARTY_URLS", url));
  const port = env.PORT || "3000";
  if (!/^\d+$/.test(port) || Number(port) > 65_535)
    throw new Error(`PORT is "${port}", but must be a number from 0 to 65535.`);
  const liveness = env.FLAME_DEMO_LIVENESS || null;
  if (liveness !== null && liveness !== "turn")
    throw new Error(`FLAME_DEMO_LIVENESS is "${liveness}", but must be "turn" or unset.`);
  return {
    gateway,
    flameOrigins: [gatewayOrigin, ...(parties ?? partiesBeside(gatewayOrigin))],
    origin: env.FLAME_DEMO_ORIGIN ? originOf("FLAME_DEMO_ORIGIN", env.FLAME_DEMO_ORIGIN) : undefined,
    folder: required("FLAME_DEMO_DIR"),
    port: Number(port),
    liveness,
  };
}
