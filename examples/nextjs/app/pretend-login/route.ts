// Do not copy this: it lets anybody in. It stands for your password login.
import { redirect } from "next/navigation";
import { logIn } from "../../lib/users";

export async function GET() {
  await logIn("ada");
  redirect("/account");
}
