import { FlameLogin } from "flame-auth/react";
import { redirect } from "next/navigation";
import { currentUser } from "../lib/users";

export default async function Login() {
  if (await currentUser()) redirect("/account");
  return (
    <form>
      <h1>Log in</h1>
      <label>
        User name <input name="username" autoComplete="username" required />
      </label>
      <FlameLogin api="/face" successUrl="/account" />
      <p>
        No face yet? <a href="/pretend-login">Pretend to log in with a password, as ada</a>.
      </p>
    </form>
  );
}
