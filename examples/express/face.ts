import type { Request } from "express";
import { faceLogin } from "flame-auth/server";
import { APP_URL, emailUser, logIn, userNamed, userOf } from "./users.js";

export const face = faceLogin<{ req: Request }>({
  url: process.env.FLAME_URL,
  apiKey: process.env.FLAME_API_KEY,
  collection: "users",
  origin: APP_URL,
  secret: process.env.FACE_SECRET,
  findUser: (typedName) => userNamed(typedName),
  currentUser: (request, { req }) => userOf(req),
  logIn: (userId, request, { req }) => logIn(req, userId),
  sendCode: (user, code) => emailUser(user, `Your code is ${code}. Give it to nobody.`),
});
