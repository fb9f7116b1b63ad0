// The types of the elements in React's JSX. It names no type of React's, so it is harmless where React is not installed.
import type { FlameLoginEventMap } from "./types.js";

/** React drops these from a custom element when it hydrates. `FlameLogin` from `flame-auth/react` takes them. */
type LostOnHydration = {
  [Name in "begin" | "finish" | "texts" | `on${keyof FlameLoginEventMap}`]?: "use FlameLogin from flame-auth/react";
};

export interface FlameLoginAttributes extends LostOnHydration {
  api?: string;
  mode?: "login" | "enroll";
  source?: "camera" | "photo" | "any";
  "begin-url"?: string;
  "finish-url"?: string;
  "success-url"?: string;
  "add-device-url"?: string;
  assets?: string;
  parties?: string;
}

export type FlameDevicesAttributes = Pick<FlameLoginAttributes, "source" | "assets" | "parties"> & { api: string };

/** What React takes on any element. */
interface CommonProps {
  key?: string | number | bigint | null;
  ref?: unknown;
  children?: unknown;
  id?: string;
  class?: string;
  className?: string;
  style?: object;
  hidden?: boolean;
  lang?: string;
  dir?: string;
  suppressHydrationWarning?: boolean;
}

declare module "react" {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- React declares JSX as one
  namespace JSX {
    interface IntrinsicElements {
      "flame-login": FlameLoginAttributes & CommonProps;
      "flame-devices": FlameDevicesAttributes & CommonProps;
    }
  }
}
