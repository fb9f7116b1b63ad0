// A whole new page, so that the router keeps no logged-in page for Back to show.
import { APP_URL, logOut } from "../../lib/users";

export async function POST() {
  await logOut();
  return new Response(null, { status: 303, headers: { location: APP_URL } });
}
