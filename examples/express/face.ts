// Enrolling a face, and logging in with it.
import { Router, type ErrorRequestHandler, type Request, type Response } from "express";
import { FlameClient, FlameError, type NewSession } from "flame-auth/server";
import { logIn, requireUser } from "./users.js";

export const face = Router();

const flame = new FlameClient({ url: process.env.FLAME_URL!, apiKey: process.env.FLAME_API_KEY! });

export async function begin(req: Request, res: Response, session: NewSession) {
  const { id, client_token } = await flame.createSession("users", session);
  req.session.faceSession = id; // only the browser that began can finish
  res.json({ client_token, add_device_url: "/recover" });
}

face.post("/enroll", requireUser, (req, res) => begin(req, res, { kind: "enroll", subject: req.session.username! }));
face.post("/login", (req, res) => begin(req, res, { kind: "verify", subject: req.body?.username, conceal: true }));

face.post("/finish", async (req, res) => {
  const { outcome, subject, device, retry_at } = await flame.redeem(req.session.faceSession!);
  if (outcome === "accepted") await logIn(req, subject!);
  res.json({ outcome, retry_at: device && retry_at }); // only a known device is told of a wait
});

export const refuse: ErrorRequestHandler = (error, req, res, next) =>
  error instanceof FlameError ? res.status(400).json({ code: error.code }) : next(error);
