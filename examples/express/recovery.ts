// Adding a new device, by an e-mailed link and the face.
import { Router, urlencoded } from "express";
import { begin } from "./face.js";
import { APP_URL, emailUser } from "./users.js";

export const recovery = Router();

// With several servers, this is a table in your database.
const links = new Map<string, { subject: string; browser?: string }>();

// Give this route the rate limit that your password resets have.
recovery.post("/recover", urlencoded(), (req, res) => {
  const code = crypto.randomUUID();
  links.set(code, { subject: req.body?.username });
  setTimeout(() => links.delete(code), 600_000);
  // After the #, the code reaches no server's log.
  emailUser(req.body?.username, `To add your device, open ${APP_URL}/add-device#${code}`);
  res.redirect(303, "/check-mail");
});

recovery.post("/add-device", (req, res) => {
  const link = links.get(req.body?.code);
  // The first browser to use a link may use it again, until a login renews its session.
  const browser = (req.session.linkHolder ??= crypto.randomUUID());
  if (!link || (link.browser ??= browser) !== browser) return res.status(403).json({ code: "link_expired" });
  return begin(req, res, { kind: "verify", subject: link.subject, add_device: true });
});
