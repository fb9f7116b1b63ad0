// The least HTTP/1.1 client that the benchmark needs. Node's own would take a quarter of the machine that it measures.
import assert from "node:assert/strict";
import { connect, type Socket } from "node:net";
import type { Reply } from "./agent.js";

const idle = new Map<string, Socket[]>();

function socketTo({ port }: URL): Socket {
  if (!idle.has(port)) idle.set(port, []);
  const sockets = idle.get(port)!;
  while (sockets.length > 0) {
    const socket = sockets.pop()!;
    if (socket.writable) return socket;
  }
  const socket = connect({ host: "127.0.0.1", port: Number(port), noDelay: true }).setEncoding("latin1");
  return socket.unref();
}

/** Undefined until all of it has come. Its text is right only for ASCII. */
function parse(received: string, url: URL): Reply | undefined {
  const end = received.indexOf("\r\n\r\n");
  if (end < 0) return undefined;
  const [first, ...lines] = received.slice(0, end).split("\r\n");
  const headers = { "set-cookie": [] as string[] };
  for (const line of lines) {
    const colon = line.indexOf(": ");
    const [name, value] = [line.slice(0, colon).toLowerCase(), line.slice(colon + 2)];
    if (name === "set-cookie") headers[name].push(value);
    else headers[name] = value;
  }
  assert(!headers["transfer-encoding"], `${url.pathname} gave no length`);
  const text = received.slice(end + 4);
  return text.length < Number(headers["content-length"] ?? 0)
    ? undefined
    : { status: Number(first.split(" ")[1]), headers, text, url };
}

export function sendOnWire(url: URL, headers: object, body?: string | Uint8Array, method?: string): Promise<Reply> {
  const content = Buffer.from(body ?? "");
  let head = `${method ?? (body === undefined ? "GET" : "POST")} ${url.pathname}${url.search} HTTP/1.1\r\n`;
  for (const name in headers) head += `${name}: ${headers[name]}\r\n`;
  head += `host: ${url.host}\r\ncontent-length: ${content.length}\r\n\r\n`;

  const socket = socketTo(url);
  socket.write(head + content.toString("latin1"), "latin1");
  return new Promise((resolve, reject) => {
    let received = "";
    const onClose = () => reject(new Error(`${url.host} closed the connection`));
    socket.on("close", onClose).on("data", function onData(chunk) {
      const reply = parse((received += chunk), url);
      if (!reply) return;
      idle.get(url.port)!.push(socket.off("close", onClose).off("data", onData));
      resolve(reply);
    });
  });
}
