import { FlameClient } from "flame-auth/server";
import { expect, onTestFinished, test, vi } from "vitest";
import { flameError } from "./support/network.js";
import { useService } from "./support/service.js";

const service = useService();
/** A cosine distance, given where a similarity belongs. */
const LAX = { dim: 128, metric: "cosine", threshold: 0.07 } as const;

function watchConsole(level: "warn" | "error") {
  const logged = vi.spyOn(console, level).mockImplementation(() => {});
  onTestFinished(() => logged.mockRestore());
  return logged;
}

test("a warning is logged once for each collection, and a sound one logs nothing", async () => {
  const warned = watchConsole("warn");
  const client = new FlameClient({ ...service.servers, onNotice: () => {} });
  await client.createCollection({ id: "sound", preset: "sface-2" });
  expect(warned).not.toHaveBeenCalled();

  const { warnings } = await client.createCollection({ id: "lax", ...LAX });
  await client.createCollection({ id: "lax-too", ...LAX });
  await client.getCollection("lax");
  await client.listCollections();
  expect(warnings).not.toEqual([]);
  expect(warned.mock.calls).toEqual(
    ["lax", "lax-too"].flatMap((id) => warnings.map((warning) => [`[flame-auth] Collection "${id}": ${warning}`])),
  );
});

test("onWarning gets them instead, from each method that gives a collection", async () => {
  const warned = watchConsole("warn");
  const calls = [
    (client: FlameClient) => client.createCollection({ id: "redirected", ...LAX }),
    (client: FlameClient) => client.getCollection("redirected"),
    (client: FlameClient) => client.updateCollection("redirected", { unique: false }),
    (client: FlameClient) => client.listCollections(),
  ];
  for (const call of calls) {
    const onWarning = vi.fn();
    await call(new FlameClient({ ...service.servers, onWarning, onNotice: () => {} }));
    expect(onWarning).toHaveBeenCalledWith(expect.stringContaining("threshold"), "redirected");
  }
  expect(warned).not.toHaveBeenCalled();
});

test("a notice is logged once, and is no warning", async () => {
  const warned = watchConsole("warn");
  const onWarning = vi.fn();
  const client = new FlameClient({ ...service.servers, onWarning });
  const { notices } = await client.createCollection({ id: "old", preset: "sface" });
  await client.getCollection("old");
  expect(notices).toContainEqual(expect.stringContaining("sface-2"));
  expect(warned.mock.calls).toEqual(notices.map((notice) => [`[flame-auth] Notice for collection "old": ${notice}`]));
  expect(onWarning).not.toHaveBeenCalled();

  const onNotice = vi.fn();
  await new FlameClient({ ...service.servers, onNotice }).getCollection("old");
  expect(onNotice.mock.calls).toEqual(notices.map((notice) => [notice, "old"]));
});

test("a faulty onWarning does not fail the call", async () => {
  const logged = watchConsole("error");
  const client = new FlameClient({ ...service.servers, onWarning: () => JSON.parse("{") });
  expect(await client.createCollection({ id: "faulty", ...LAX })).toMatchObject({ id: "faulty" });
  expect(logged).toHaveBeenCalledWith(expect.any(SyntaxError));
  expect(() => new FlameClient({ ...service.servers, onWarning: "log" as never })).toThrow(
    expect.objectContaining(flameError("invalid_argument")),
  );
});
