import { FlameLogin } from "flame-auth/react";
import { beginLogin, finish } from "./actions";

export default function Login() {
  return (
    <form>
      <h1>Log in</h1>
      <label>
        User name <input name="username" autoComplete="username" required />
      </label>
      <FlameLogin begin={beginLogin} finish={finish} successUrl="/account" />
      <p>
        No face yet? <a href="/pretend-login">Pretend to log in with a password, as ada</a>.
      </p>
    </form>
  );
}
