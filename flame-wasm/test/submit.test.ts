import { submit, type SubmitProgress } from "flame-auth";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { flameError, lost, silence, watchNetwork } from "./support/network.js";
import { COLLECTION, useService } from "./support/service.js";
import { near, vectorOf } from "./support/vectors.js";

const service = useService();
const face = vectorOf(1);
const other = vectorOf(2);
const isParty = (url: string, party: number) => new URL(url).origin === service.servers.partyUrls[party];

/** Cancels a submit as soon as `when` holds for one of its events. */
async function cancelAt(token: string, when: (event: SubmitProgress) => boolean) {
  const controller = new AbortController();
  const onProgress = (event: SubmitProgress) => when(event) && controller.abort();
  await expect(submit(token, face, { signal: controller.signal, onProgress })).rejects.toMatchObject(
    flameError("aborted"),
  );
}

describe("a ceremony", () => {
  test("enrols, accepts the same face and rejects another, in every kind of session", async () => {
    const person = vectorOf(3);
    const enrolment = await service.open();
    await expect(submit(enrolment.token, person)).resolves.toBeUndefined();
    expect(await enrolment.outcome()).toBe("enrolled");
    const { subject } = enrolment;
    for (const request of [
      { kind: "verify", subject },
      { kind: "authenticate", subject },
      { kind: "identify" },
    ] as const) {
      for (const [probe, expected] of [
        [near(person), { outcome: "accepted", subject }],
        [vectorOf(4), { outcome: "rejected" }],
      ] as const) {
        const session = await service.client.createSession(COLLECTION, request);
        await submit(session.client_token, probe);
        expect(await service.client.redeem(session.id)).toMatchObject(expected);
      }
    }
  });

  test("sends the same bytes to each party, none to the gateway, and reports them", async () => {
    const { token } = await service.open();
    const network = watchNetwork();
    const events: SubmitProgress[] = [];
    await submit(token, face, { onProgress: (event) => events.push(event) });

    expect(events.map(({ stage }) => stage)).toEqual([
      "connecting",
      "masking",
      "uploading",
      "uploaded",
      "uploaded",
      "done",
    ]);
    expect(network.sent.map(({ step }) => step)).toEqual(["session", "claim", "upload", "upload"]);
    expect(Object.keys(JSON.parse(network.of("claim")[0].body))).toEqual(["claim_id"]);
    expect(network.distinctUploads()).toBe(1);
    for (const event of events.filter((event) => event.stage === "uploaded")) {
      expect(isParty(event.url, event.party)).toBe(true);
      expect(event.bytes).toHaveLength(2 * 128 + 16);
      expect(network.sent).toContainEqual({
        step: "upload",
        url: event.url,
        body: Buffer.from(event.bytes).toString("hex"),
      });
    }
  });

  test("survives a progress handler that throws, and a caller that reuses its buffer", async () => {
    const logged = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => logged.mockRestore());
    const { token, outcome } = await service.open();
    const buffer = face.slice();
    const submitted = submit(token, buffer, { onProgress: () => JSON.parse("{") });
    buffer.fill(NaN);
    await submitted;
    expect(await outcome()).toBe("enrolled");
    expect(logged).toHaveBeenCalled();
  });
});

describe("a token", () => {
  test("works once", async () => {
    const { token } = await service.open();
    await submit(token, face);
    const network = watchNetwork();
    for (const embedding of [face, other])
      await expect(submit(token, embedding)).rejects.toMatchObject(flameError("token_used"));
    expect(network.of("upload")).toEqual([]);
  });

  test("that the gateway never issued is invalid_token", async () => {
    const { token } = await service.open();
    const unknown = token.replace(/[^.]+$/, (opaque) => "A".repeat(opaque.length));
    await expect(submit(unknown, face)).rejects.toMatchObject(flameError("invalid_token", { status: 401 }));
  });

  test("starts one ceremony on a double click", async () => {
    const { token, outcome } = await service.open();
    const network = watchNetwork();
    await Promise.all([submit(token, face), submit(token, Array.from(face))]);
    expect(network.sent).toHaveLength(4);
    expect(await outcome()).toBe("enrolled");
  });

  test("refuses a second embedding while the first is under way", async () => {
    const { token, outcome } = await service.open();
    const network = watchNetwork();
    const first = submit(token, face);
    await expect(submit(token, other)).rejects.toMatchObject(flameError("token_used"));
    await first;
    expect(network.distinctUploads()).toBe(1);
    expect(await outcome()).toBe("enrolled");
  });

  test.each(["failed", "cancelled"])("takes only the same embedding after a %s upload", async (how) => {
    const { token, outcome } = await service.open();
    const network = watchNetwork();
    network.fault = ({ url }, _, signal) =>
      isParty(url, 1) ? (how === "failed" ? lost() : silence(signal)) : undefined;
    if (how === "failed") await expect(submit(token, face)).rejects.toMatchObject(flameError("network_error"));
    else await cancelAt(token, ({ stage }) => stage === "uploaded");
    network.fault = undefined;

    await expect(submit(token, other)).rejects.toMatchObject(flameError("token_used"));
    await submit(token, face);
    expect(network.distinctUploads()).toBe(1);
    expect(await outcome()).toBe("enrolled");
  });

  test("is spent once both parties have the upload, though their answers were lost", async () => {
    const { token, outcome } = await service.open();
    const network = watchNetwork();
    network.fault = ({ step }, deliver) => (step === "upload" ? deliver().then(lost) : undefined);
    await expect(submit(token, face)).rejects.toMatchObject(flameError("network_error"));
    expect(await outcome()).toBe("enrolled");
    await expect(submit(token, face)).rejects.toMatchObject(flameError("token_used"));
    expect(network.distinctUploads()).toBe(1);
  });

  test("masks nothing more in another copy of the SDK, as after a page reload", async () => {
    const { token } = await service.open();
    const network = watchNetwork();
    network.fault = ({ url }, _, signal) => (isParty(url, 1) ? silence(signal) : undefined);
    await cancelAt(token, ({ stage }) => stage === "uploaded");
    const reloaded = await import("../sdk/index.js");
    await expect(reloaded.submit(token, other)).rejects.toMatchObject(flameError("token_used", { status: 409 }));
    expect(network.distinctUploads()).toBe(1);
  });
});

describe("cancellation and time-outs", () => {
  test("a signal that has already fired sends nothing", async () => {
    const { token } = await service.open();
    const network = watchNetwork();
    await expect(submit(token, face, { signal: AbortSignal.abort("why") })).rejects.toMatchObject(
      flameError("aborted", { cause: "why" }),
    );
    expect(network.sent).toEqual([]);
  });

  test.each(["connecting", "masking"])("cancelling at %s uploads nothing and leaves the token free", async (stage) => {
    const { token, outcome } = await service.open();
    const network = watchNetwork();
    await cancelAt(token, (event) => event.stage === stage);
    await submit(token, other);
    expect(network.of("upload")).toHaveLength(2);
    expect(await outcome()).toBe("enrolled");
  });

  test("cancelling one of two joined calls leaves the other running", async () => {
    const { token, outcome } = await service.open();
    await Promise.all([cancelAt(token, ({ stage }) => stage === "masking"), submit(token, face)]);
    expect(await outcome()).toBe("enrolled");
  });

  test("a silent server ends in timeout, and the token can be tried again", async () => {
    const { token, outcome } = await service.open();
    const network = watchNetwork();
    network.fault = ({ step }, _, signal) => (step === "upload" ? silence(signal) : undefined);
    await expect(submit(token, face, { timeoutMs: 300 })).rejects.toMatchObject(flameError("timeout"));
    network.fault = undefined;
    await submit(token, face);
    expect(await outcome()).toBe("enrolled");
  });
});

describe("retries", () => {
  test.each(["session", "claim", "upload"] as const)(
    "a lost answer to the %s is asked for again with the same bytes",
    async (step) => {
      const { token, outcome } = await service.open();
      const network = watchNetwork();
      network.fault = (sent, deliver) => (sent === network.of(step)[0] ? deliver().then(lost) : undefined);
      const events: SubmitProgress[] = [];
      await submit(token, face, { onProgress: (event) => events.push(event) });

      const [first] = network.of(step);
      expect(network.of(step).at(-1)).toEqual(first);
      expect(network.sent).toHaveLength(5);
      expect(events).toContainEqual({ stage: "retrying", url: first.url, attempt: 2 });
      expect(await outcome()).toBe("enrolled");
    },
  );

  test.each([
    ["a proxy's 502", 502, "<h1>Bad Gateway</h1>"],
    ["a body that arrived too slowly", 408, '{"code":"request_timeout"}'],
  ])("%s is retried", async (_, status, body) => {
    const { token, outcome } = await service.open();
    const network = watchNetwork();
    network.fault = (sent) =>
      sent === network.of("upload")[0] ? Promise.resolve(new Response(body, { status })) : undefined;
    await submit(token, face);
    expect(await outcome()).toBe("enrolled");
  });
});
