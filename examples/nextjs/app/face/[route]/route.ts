import { faceLogin } from "flame-auth/server";
import { after } from "next/server";
import { APP_URL, currentUser, emailUser, logIn, userNamed } from "../../../lib/users";

const face = faceLogin({
  url: process.env.FLAME_URL,
  apiKey: process.env.FLAME_API_KEY,
  collection: "users",
  origin: APP_URL,
  secret: process.env.FACE_SECRET,
  findUser: (typedName) => userNamed(typedName),
  currentUser: () => currentUser(),
  logIn: (userId) => logIn(userId),
  sendCode: (user, code) => emailUser(user, `Your code is ${code}. Give it to nobody.`),
});

export const POST = (request: Request) => face.handle(request, { waitUntil: after });
export const GET = POST;
