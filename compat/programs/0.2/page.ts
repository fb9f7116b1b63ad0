import "flame-auth/element";
import { post } from "./post.js";

/** What the page has heard from its elements. */
const heard: { name: string; detail: unknown }[] = [];
Object.assign(window, { heard });
for (const name of ["start", "state", "session", "guidance", "turn", "progress", "embedding", "result", "error"] as const)
  document.addEventListener(`flame-${name}`, ({ detail }) => heard.push({ name, detail }));

document.addEventListener("flame-start", (event) => {
  if (event.detail.fields.name === "banned") event.preventDefault();
});

const [, login, scripted] = Array.from(document.querySelectorAll("flame-login"));
login.texts = { start_login: "Let me in", photo: "From a file", accepted: "Welcome back.", rejected: "Not you." };

scripted.begin = async () => (await post("/begin/verify", { name: "ada" })).client_token;
scripted.finish = async () => ({ ...(await post("/finish", {})), outcome: "suspended", until: "Monday" });
scripted.texts = { suspended: "Your account is suspended." };
scripted.removeAttribute("defer-hydration");
