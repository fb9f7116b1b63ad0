// What goes wrong in front of a camera, done to real pictures.
import { crop, groupPicture, paint, valueOf, type Picture } from "./pictures.js";

export function expose(picture: Picture, gain: number) {
  return paint(picture.width, picture.height, (x, y, channel) => gain * valueOf(picture, x, y, channel));
}

function boxBlur(picture: Picture, radius: number, dx: number, dy: number) {
  return paint(picture.width, picture.height, (x, y, channel) => {
    let sum = 0;
    for (let step = -radius; step <= radius; step++) sum += valueOf(picture, x + step * dx, y + step * dy, channel);
    return sum / (2 * radius + 1);
  });
}

/** Close to a Gaussian whose deviation is 0.8 times the radius. */
export function defocus(picture: Picture, radius: number) {
  return [0, 1, 0, 1].reduce((blurred, axis) => boxBlur(blurred, radius, 1 - axis, axis), picture);
}

/** Sensor noise of up to `amount` levels either way, the same in every run. */
export function addNoise(picture: Picture, amount: number) {
  let state = 1;
  return paint(picture.width, picture.height, (x, y, channel) => {
    state = (state * 48271) % 2147483647;
    return valueOf(picture, x, y, channel) + amount * ((2 * state) / 2147483647 - 1);
  });
}

export function shrink(picture: Picture, factor: number) {
  return paint(Math.floor(picture.width / factor), Math.floor(picture.height / factor), (x, y, channel) => {
    let sum = 0;
    for (let cell = 0; cell < factor ** 2; cell++)
      sum += valueOf(picture, x * factor + (cell % factor), y * factor + Math.floor(cell / factor), channel);
    return sum / factor ** 2;
  });
}

export function enlarge(picture: Picture, factor: number) {
  return paint(picture.width * factor, picture.height * factor, (x, y, channel) =>
    valueOf(picture, Math.floor(x / factor), Math.floor(y / factor), channel),
  );
}

export function sideBySide(left: Picture, right: Picture) {
  return paint(left.width + right.width, left.height, (x, y, channel) =>
    x < left.width ? valueOf(left, x, y, channel) : valueOf(right, x - left.width, y, channel),
  );
}

/** Clockwise about the middle. */
export function tilt(picture: Picture, degrees: number) {
  const [cos, sin] = [Math.cos, Math.sin].map((part) => part((degrees * Math.PI) / 180));
  const [cx, cy] = [picture.width / 2, picture.height / 2];
  return paint(picture.width, picture.height, (x, y, channel) =>
    valueOf(
      picture,
      Math.round(cx + cos * (x - cx) + sin * (y - cy)),
      Math.round(cy - sin * (x - cx) + cos * (y - cy)),
      channel,
    ),
  );
}

/** Someone seen from the side. */
export function profile() {
  return crop(groupPicture("sample2.jpg"), 230, 70, 400, 400);
}
