// Do not copy this: it lets anybody in as ada. It stands for your password login.
import { redirect } from "next/navigation";
import { logIn } from "../../lib/users";

export async function GET() {
  await logIn("1");
  redirect("/account");
}
