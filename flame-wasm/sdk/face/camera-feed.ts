// Notices a camera that is on but shows nothing, for which advice on the face would only mislead.
import { FlameError } from "../errors.js";
import { openCanvas } from "./canvas.js";

const CHECK_MS = 500;
/** Some cameras are black for their first two seconds. */
const FAULTY_CHECKS = 6;
const SAMPLE = { width: 32, height: 24 };
/** Of 255. A covered sensor still gives a little noise. */
const BRIGHTEST_BLACK = 12;

const MESSAGES = {
  camera_black: "The camera's picture is black. It may be covered, or be the wrong camera.",
  camera_paused: "The browser or the system paused the camera.",
};

function isBlack(video: HTMLVideoElement): boolean {
  if (video.readyState < video.HAVE_CURRENT_DATA) return false;
  const canvas = openCanvas(SAMPLE.width, SAMPLE.height);
  canvas.drawImage(video, 0, 0, SAMPLE.width, SAMPLE.height);
  const { data } = canvas.getImageData(0, 0, SAMPLE.width, SAMPLE.height);
  return data.every((value, index) => index % 4 === 3 || value <= BRIGHTEST_BLACK);
}

function faultOf(video: HTMLVideoElement, track: MediaStreamTrack): keyof typeof MESSAGES | undefined {
  if (track.muted || video.paused) return "camera_paused";
  return isBlack(video) ? "camera_black" : undefined;
}

/** Aborts `session` once the feed has been paused or black for three seconds. */
export function watchFeed(video: HTMLVideoElement, track: MediaStreamTrack, session: AbortController): void {
  let faultyChecks = 0;
  const timer = setInterval(() => {
    const fault = faultOf(video, track);
    // Safari pauses the video when the user switches apps, and leaves it so.
    if (video.paused) video.play().catch(() => undefined);
    faultyChecks = fault ? faultyChecks + 1 : 0;
    if (fault && faultyChecks >= FAULTY_CHECKS) session.abort(new FlameError(fault, MESSAGES[fault]));
  }, CHECK_MS);
  session.signal.addEventListener("abort", () => clearInterval(timer));
}
