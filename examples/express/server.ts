import { readFileSync } from "node:fs";
import express from "express";
import session from "express-session";
import { face, refuse } from "./face.js";
import { recovery } from "./recovery.js";
import { APP_URL, logIn, requireUser } from "./users.js";

const POLICY = [
  "default-src 'none'",
  // The hash is that of the one-line script in add-device.html.
  "script-src 'sha256-aEjIE1053STIJWh1Som+326RwYh53Nj4cyjORHioZR4=' 'self' 'wasm-unsafe-eval'",
  "worker-src 'self'",
  "img-src 'self'",
  // The gateway and both parties, as `flame dev` runs them.
  "connect-src 'self' http://127.0.0.1:*",
].join("; ");

const accountPage = readFileSync("pages/account.html", "utf8");
const escapeHtml = (text: string) => text.replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);

const app = express();
app.use((req, res, next) => {
  res.set("content-security-policy", POLICY);
  next();
});
app.use(express.static("public", { extensions: ["html"] }));
app.use(express.json());
app.use(
  session({
    secret: crypto.randomUUID(),
    resave: false,
    saveUninitialized: false,
    cookie: { httpOnly: true, sameSite: "lax", secure: "auto" },
  }),
);

app.use("/face", face, recovery, refuse);

app.get("/account", requireUser, (req, res) => {
  res.send(accountPage.replace("{{username}}", () => escapeHtml(req.session.username!)));
});

// Do not copy this: it lets anybody in under any name. It stands for your password login.
app.get("/pretend-login", async (req, res) => {
  await logIn(req, String(req.query.username ?? "ada"));
  res.redirect("/account");
});

export const server = app.listen(Number(new URL(APP_URL).port), "127.0.0.1", (error) => {
  if (error) throw error;
  console.log(`Open ${APP_URL}`);
});
