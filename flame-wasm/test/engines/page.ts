// Runs in each engine. It asks the test's server for a command, and sends the answer with its next question.
import { FlameError, prepare, submit } from "flame-auth";
import { captureFace, defineFlameLogin, embedPhoto, isBrowserSupported } from "flame-auth/face";

const photoOf = async (name: string): Promise<Blob> => (await fetch(`/photos/${name}`)).blob();

const commands = {
  isSupported: async () => isBrowserSupported(),

  embed: async (photo: string) => [...(await embedPhoto(await photoOf(photo)))],

  /** Neither of the other engines can play a file as its camera, so a canvas's stream stands in for one. */
  async capture(photo: string) {
    const picture = await createImageBitmap(await photoOf(photo));
    const canvas = Object.assign(document.createElement("canvas"), { width: picture.width, height: picture.height });
    const painter = setInterval(() => canvas.getContext("2d")!.drawImage(picture, 0, 0), 100);
    canvas.getContext("2d")!.drawImage(picture, 0, 0);
    Object.defineProperty(navigator, "mediaDevices", {
      configurable: true,
      value: { getUserMedia: async () => canvas.captureStream() },
    });
    return [...(await captureFace({ timeoutMs: 300_000 }).finally(() => clearInterval(painter)))];
  },

  async submit(token: string, photo: string) {
    await prepare(token);
    await submit(token, await embedPhoto(await photoOf(photo)));
  },

  /** The same through `<flame-login>`. Gives the state that it ends in. */
  async useElement(token: string, photo: string) {
    defineFlameLogin();
    const login = document.body.appendChild(document.createElement("flame-login"));
    login.begin = () => token;
    login.finish = () => ({ outcome: "accepted" });
    await login.start(await photoOf(photo));
    return login.state;
  },

  /** The new page's first question is the answer. */
  reload: () => new Promise<void>(() => location.reload()),
};

export type Commands = typeof commands;

export interface Reply {
  value?: unknown;
  error?: { code: string; message: string };
}

async function perform({ name, args }: { name: keyof Commands; args: string[] }): Promise<Reply> {
  try {
    return { value: await commands[name](args[0], args[1]) };
  } catch (error) {
    return { error: { code: error instanceof FlameError ? error.code : "unexpected", message: String(error) } };
  }
}

for (let reply: Reply = {}; ;) {
  const response = await fetch("/next", { method: "POST", body: JSON.stringify(reply) });
  reply = response.status === 204 ? {} : await perform(await response.json());
}
