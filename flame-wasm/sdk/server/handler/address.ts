// Who is asking, for rate limits.

/** A client can send either header itself, so each is read only where a proxy is the last to write it. */
function reportedAddress(request: Request): string | undefined {
  if ("cf" in request && request.cf) return request.headers.get("cf-connecting-ip") ?? undefined;
  return request.headers.get("x-forwarded-for")?.split(",").pop();
}

/** One customer has a whole IPv6 /64. */
export function networkOf(address: string): string {
  const ipv4 = /^(?:::ffff:)?(\d+\.\d+\.\d+\.\d+)(?::\d+)?$/i.exec(address);
  if (ipv4) return ipv4[1];
  const ipv6 = /^\[?([\da-f]*:[\da-f:]+)/i.exec(address);
  if (!ipv6) return address.slice(0, 64);
  const [head, tail = []] = ipv6[1].split("::").map((part) => part.split(":").filter(Boolean));
  const zeros = Array<string>(Math.max(0, 8 - head.length - tail.length)).fill("0");
  const groups = [...head, ...zeros, ...tail].slice(0, 4);
  return `${groups.map((group) => parseInt(group.slice(0, 4), 16).toString(16)).join(":")}::/64`;
}

export function addressOf(request: Request, given: string | undefined): string | undefined {
  const address = (given ?? reportedAddress(request))?.trim();
  return address ? networkOf(address) : undefined;
}
