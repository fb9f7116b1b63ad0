// Every time and duration is in whole seconds.
export const MINUTE = 60;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export const now = (): number => Math.floor(Date.now() / 1000);
