// Tests the running app with no browser. Any 128 numbers will do for a face, and any key pair for a device.
import assert from "node:assert/strict";
import { test } from "node:test";
import { submit } from "flame-auth";
import { APP_URL } from "./users.js";

const username = crypto.randomUUID();
const newFace = () => Array.from({ length: 128 }, () => 4 * Math.random() - 2);
const newDevice = () => crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign", "verify"]);

const cookies = new Map<string, string>();

async function call(path: string, request?: RequestInit) {
  const cookie = [...cookies.values()].join("; ");
  const headers = { cookie, origin: APP_URL, "content-type": "application/json" };
  const response = await fetch(APP_URL + path, { ...request, headers, redirect: "manual" });
  for (const line of response.headers.getSetCookie()) cookies.set(line.split("=")[0], line.split(";")[0]);
  return response;
}

async function post(path: string, body: object) {
  const response = await call(path, { method: "POST", body: JSON.stringify(body) });
  return response.json();
}

async function tryFace(route: string, face: number[], deviceKey: CryptoKeyPair) {
  const { attempt, client_token } = await post(route, { username });
  await submit(client_token, face, { deviceKey });
  return (await post("/face/finish", { attempt })).outcome;
}

test("a login needs the enrolled face, on the enrolled device", async () => {
  const face = newFace();
  const device = await newDevice();
  await call(`/pretend-login?username=${username}`);

  assert.equal(await tryFace("/face/enroll", face, device), "enrolled");
  assert.equal(await tryFace("/face/login", newFace(), device), "rejected");
  assert.equal(await tryFace("/face/login", face, device), "accepted");
  await assert.rejects(tryFace("/face/login", face, await newDevice()), { code: "device_not_recognised" });
});
