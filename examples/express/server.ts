import { readFileSync } from "node:fs";
import express from "express";
import session from "express-session";
import { face } from "./face.js";
import { addUser, APP_URL, logIn, userNamed, userOf } from "./users.js";

const POLICY = [
  "default-src 'none'",
  "script-src 'self' 'wasm-unsafe-eval'",
  "worker-src 'self'",
  "img-src 'self'",
  // The gateway and both parties, in development.
  "connect-src 'self' http://127.0.0.1:*",
  "style-src 'self'",
].join("; ");

const loginPage = readFileSync("pages/login.html", "utf8");
const accountPage = readFileSync("pages/account.html", "utf8");
const escapeHtml = (text: string) => text.replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);

const app = express();
app.use(express.static("public"));
app.use((req, res, next) => {
  // Without no-store, Back would show the account after logging out.
  res.set({ "content-security-policy": POLICY, "cache-control": "no-store" });
  next();
});
app.use(
  session({
    secret: crypto.randomUUID(),
    resave: false,
    saveUninitialized: false,
    cookie: { httpOnly: true, sameSite: "lax", secure: "auto" },
  }),
);

app.use("/face", face.express);

app.get("/", (req, res) => (userOf(req) ? res.redirect("/account") : res.send(loginPage)));

app.get("/account", (req, res) => {
  const user = userOf(req);
  if (!user) return res.redirect("/");
  res.send(accountPage.replace("{{username}}", () => escapeHtml(user.name)));
});

app.post("/log-out", (req, res) => req.session.destroy(() => res.clearCookie("connect.sid").redirect(303, "/")));

// Do not copy this: it lets anybody in under any name. It stands for your password login.
app.get("/pretend-login", async (req, res) => {
  const name = String(req.query.username ?? "ada");
  await logIn(req, (userNamed(name) ?? addUser(name)).id);
  res.redirect("/account");
});

export const server = app.listen(Number(new URL(APP_URL).port), "127.0.0.1", (error) => {
  if (error) throw error;
  console.log(`Open ${APP_URL}`);
});
