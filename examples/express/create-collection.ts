import { FlameClient } from "flame-auth/server";

const flame = new FlameClient({ url: process.env.FLAME_URL!, apiKey: process.env.FLAME_API_KEY! });
await flame.createCollection({ id: "users", preset: "sface-2", devices: { mode: "required" } });
