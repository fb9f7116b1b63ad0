import { sendLink } from "../actions";

export default function Recover() {
  return (
    <form action={sendLink}>
      <h1>Add this device</h1>
      <label>
        User name <input name="username" autoComplete="username" required />
      </label>
      <button>E-mail me a link</button>
    </form>
  );
}
