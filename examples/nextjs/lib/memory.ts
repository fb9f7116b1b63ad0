// A stand-in for your database. Next.js may load a module more than once, so this is kept on globalThis.
export interface Session {
  username?: string;
  faceSession?: string;
  linkHolder?: string;
}

const empty = {
  users: new Set<string>(),
  sessions: new Map<string, Session>(),
  links: new Map<string, { subject: string; browser?: string }>(),
};

export const { users, sessions, links } = ((globalThis as { memory?: typeof empty }).memory ??= empty);
