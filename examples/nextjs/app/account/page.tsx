import { FlameDevices, FlameLogin } from "flame-auth/react";
import { redirect } from "next/navigation";
import { currentUser } from "../../lib/users";

export default async function Account() {
  const user = (await currentUser()) ?? redirect("/");
  return (
    <>
      <h1>{user.name}</h1>
      <FlameLogin api="/face" mode="enroll" />
      <FlameDevices api="/face" />
      <form method="post" action="/log-out">
        <button>Log out</button>
      </form>
    </>
  );
}
