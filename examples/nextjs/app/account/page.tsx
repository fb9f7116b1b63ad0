import { FlameLogin } from "flame-auth/react";
import { findSession } from "../../lib/users";
import { beginEnroll, finish } from "../actions";

export default async function Account() {
  const session = await findSession();
  return (
    <>
      <h1>{session?.username ?? "Logged out"}</h1>
      <FlameLogin mode="enroll" begin={beginEnroll} finish={finish} />
      <p>
        Then <a href="/">log in with it</a>.
      </p>
    </>
  );
}
