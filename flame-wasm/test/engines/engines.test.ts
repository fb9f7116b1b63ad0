// The built package in Chromium, Firefox ESR and WebKitGTK. docs/measurements.md has the figures.
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { defocus, tilt } from "../face/degrade.js";
import { centered, portrait, toJpeg } from "../face/pictures.js";
import { similarity } from "../face/site.js";
import { launchChromium } from "../support/flame.js";
import { useService } from "../support/service.js";
import { chromium, firefox, webkit } from "./launch.js";
import { phonePhoto } from "./photos.js";
import { openRemote, type Remote } from "./remote.js";

const LAUNCHERS = { Chromium: chromium, Firefox: firefox(), WebKit: webkit };
const ENGINES = Object.keys(LAUNCHERS);
const BLUR_RADII = [2, 3, 4, 6];

const service = useService();
const photos = new Map<string, Buffer>();
const remotes: Record<string, Remote> = {};

beforeAll(async () => {
  for (const who of ["person", "samePerson", "stranger"] as const) photos.set(who, toJpeg(portrait(who)));
  photos.set("sideways", toJpeg(tilt(portrait("stranger"), 90)));
  photos.set("frame", toJpeg(centered(portrait("stranger"), 640, 480)));

  const painter = await launchChromium();
  const page = await painter.newPage();
  photos.set("12 MP", await phonePhoto(page, portrait("person"), 3000));
  photos.set("48 MP", await phonePhoto(page, portrait("person"), 6000));
  for (const radius of BLUR_RADII)
    photos.set(`blur ${radius}`, await phonePhoto(page, defocus(portrait("stranger"), radius), 1500));
  await painter.close();

  for (const [engine, launch] of Object.entries(LAUNCHERS)) remotes[engine] = await openRemote(launch, photos);
});
afterAll(() => Promise.all(Object.values(remotes).map((remote) => remote.close())));

const inEach = <T>(work: (remote: Remote) => Promise<T>) => Promise.all(ENGINES.map((engine) => work(remotes[engine])));

function leastAlike(embeddings: number[][]): number {
  return Math.min(...embeddings.flatMap((a, index) => embeddings.slice(0, index).map((b) => similarity(a, b))));
}

test("each engine is supported", async () => {
  expect(await inEach((remote) => remote.call("isSupported"))).toEqual([true, true, true]);
});

test.for([
  ["12 MP", "person"],
  ["48 MP", "person"],
  ["sideways", "stranger"],
])("the photo %j gives the same embedding in each", async ([photo, original]) => {
  const embeddings = await inEach((remote) => remote.call("embed", photo));
  console.log(`${photo}: the engines agree to a cosine of ${leastAlike(embeddings).toFixed(5)}.`);
  expect(leastAlike(embeddings)).toBeGreaterThanOrEqual(0.99);
  expect(similarity(embeddings[0], await remotes.Chromium.call("embed", original))).toBeGreaterThan(0.85);
});

test("blur is judged alike, on both sides of the limit", async () => {
  const verdicts: string[] = [];
  for (const radius of BLUR_RADII) {
    const codes = await inEach((remote) =>
      remote.call("embed", `blur ${radius}`).then(
        () => "good",
        ({ code }) => code,
      ),
    );
    expect(codes, `radius ${radius}`).toEqual(ENGINES.map(() => codes[0]));
    verdicts.push(codes[0]);
  }
  expect(new Set(verdicts)).toEqual(new Set(["good", "blurred"]));
});

test.for(ENGINES)("%s takes the face from a video", async (engine) => {
  const remote = remotes[engine];
  expect(similarity(await remote.call("capture", "frame"), await remote.call("embed", "frame"))).toBeGreaterThan(0.9);
});

/** Opens a session, has the engine answer it with a photo, and gives the result. */
async function attempt(
  engine: string,
  photo: string,
  collection: string,
  session: Parameters<typeof service.client.createSession>[1],
) {
  const { id, client_token } = await service.client.createSession(collection, session);
  await remotes[engine].call("submit", client_token, photo);
  return service.client.redeem(id);
}

test.for(ENGINES)("a face enrolled in %s logs in from the others, and a stranger's does not", async (home) => {
  const { id } = await service.client.createCollection({ id: `faces-${home.toLowerCase()}`, preset: "sface" });
  const login = { kind: "verify", subject: "u1" } as const;
  expect((await attempt(home, "person", id, { kind: "enroll", subject: "u1" })).outcome).toBe("enrolled");
  for (const other of ENGINES.filter((engine) => engine !== home)) {
    expect((await attempt(other, "samePerson", id, login)).outcome, other).toBe("accepted");
  }
  expect((await attempt(home, "stranger", id, login)).outcome).toBe("rejected");
});

test.for(ENGINES)(
  "a device key made in %s outlives the page, and another engine gets in only once it is added",
  async (home) => {
    const { id } = await service.client.createCollection({
      id: `devices-${home.toLowerCase()}`,
      preset: "sface",
      devices: { mode: "required" },
    });
    const login = { kind: "verify", subject: "u1" } as const;
    const { device } = await attempt(home, "person", id, { kind: "enroll", subject: "u1" });
    expect(device).toMatchObject({ kind: "browser" });

    await remotes[home].call("reload");
    const session = await service.client.createSession(id, login);
    expect(await remotes[home].call("useElement", session.client_token, "samePerson")).toBe("success");
    expect(await service.client.redeem(session.id)).toMatchObject({ outcome: "accepted", device });

    const other = ENGINES[(ENGINES.indexOf(home) + 1) % ENGINES.length];
    await expect(attempt(other, "person", id, login)).rejects.toMatchObject({ code: "device_not_recognised" });
    const added = await attempt(other, "samePerson", id, { ...login, add_device: true });
    expect(await attempt(other, "samePerson", id, login)).toMatchObject({ outcome: "accepted", device: added.device });
    expect(added.device).not.toEqual(device);
  },
);

test("Firefox with resistFingerprinting is told that its canvas is scrambled, before any download", async () => {
  const remote = await openRemote(firefox({ "privacy.resistFingerprinting": true }), photos);
  onTestFinished(() => remote.close());
  await expect(remote.call("embed", "person")).rejects.toMatchObject({
    code: "canvas_blocked",
    message: expect.stringContaining("resistFingerprinting"),
  });
  expect(remote.requests).not.toContain("/flame/manifest.json");
});
