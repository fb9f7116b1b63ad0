"use client";
// <flame-login> for React 18 and 19. React gives a custom element no properties or listeners when it hydrates, so an effect does.
import { createElement, forwardRef, useEffect, useImperativeHandle, useLayoutEffect, useRef } from "react";
import type { ForwardedRef, HTMLAttributes, ReactElement } from "react";
import { defineFlameLogin } from "../face/index.js";
import type {
  BeginAnswer,
  FlameLoginElement,
  FlameLoginEventMap,
  FlameLoginTexts,
  LoginAttempt,
  LoginResult,
} from "../face/index.js";

export type { FlameLoginAttributes } from "../face/element/jsx.js";
export type {
  BeginAnswer,
  FlameLoginElement,
  FlameLoginTexts,
  LoginAttempt,
  LoginResult,
  LoginState,
} from "../face/index.js";

/** Returned in place of throwing, as a Server Action must. The `code` picks the text. */
export interface LoginRefusal {
  code: string;
  detail?: string;
  /** Seconds to wait. */
  retryAfter?: number;
}

const EVENTS = {
  onStart: "flame-start",
  onState: "flame-state",
  onSession: "flame-session",
  onGuidance: "flame-guidance",
  onTurn: "flame-turn",
  onProgress: "flame-progress",
  onEmbedding: "flame-embedding",
  onResult: "flame-result",
  onError: "flame-error",
} as const;

type EventOf<Prop extends keyof typeof EVENTS> = FlameLoginEventMap[(typeof EVENTS)[Prop]];
type Handlers = { [Prop in keyof typeof EVENTS]?: (detail: EventOf<Prop>["detail"], event: EventOf<Prop>) => void };
type Step<Answer> = (attempt: LoginAttempt) => Answer | LoginRefusal | Promise<Answer | LoginRefusal>;

/**
 * Each handler gets its event's `detail`, and then the event. `ref` is the element.
 *
 * To type the plain tag in JSX where a `<script>` defines it, add `import type {} from "flame-auth/element"`.
 */
export interface FlameLoginProps extends Handlers, Omit<HTMLAttributes<HTMLElement>, keyof Handlers> {
  mode?: "login" | "enroll";
  source?: "camera" | "photo";
  beginUrl?: string;
  finishUrl?: string;
  successUrl?: string;
  addDeviceUrl?: string;
  assets?: string;
  /** Opens a session, in place of a POST to `beginUrl`. It may be a Server Action. */
  begin?: Step<BeginAnswer>;
  /** Has the backend redeem the session, in place of a POST to `finishUrl`. It may be a Server Action. */
  finish?: Step<LoginResult>;
  texts?: FlameLoginTexts;
}

// React 18 warns of a layout effect on a server.
const useEffectBeforePaint = typeof document === "undefined" ? useEffect : useLayoutEffect;

function listen(element: FlameLoginElement, latest: { current: Handlers }): () => void {
  const listeners = Object.entries(EVENTS).map(([prop, name]) => {
    const listener = (event: CustomEvent): void =>
      latest.current[prop as keyof Handlers]?.(event.detail as never, event as never);
    element.addEventListener(name, listener);
    return () => element.removeEventListener(name, listener);
  });
  return () => listeners.forEach((remove) => remove());
}

function render(props: FlameLoginProps, ref: ForwardedRef<FlameLoginElement>): ReactElement {
  const { beginUrl, finishUrl, successUrl, addDeviceUrl, className, begin, finish, texts, ...others } = props;
  const elementRef = useRef<FlameLoginElement>(null);
  const latest = useRef<Handlers>(props);

  useEffectBeforePaint(() => {
    defineFlameLogin();
    return listen(elementRef.current!, latest);
  }, []);

  useEffectBeforePaint(() => {
    latest.current = props;
    Object.assign(elementRef.current!, { begin: begin ?? null, finish: finish ?? null, texts: texts ?? {} });
    elementRef.current!.removeAttribute("defer-hydration");
  });

  useImperativeHandle(ref, () => elementRef.current!, []);

  return createElement("flame-login", {
    ...Object.fromEntries(Object.entries(others).filter(([name]) => !(name in EVENTS))),
    ref: elementRef,
    class: className,
    "begin-url": beginUrl,
    "finish-url": finishUrl,
    "success-url": successUrl,
    "add-device-url": addDeviceUrl,
    // If something else has defined the element already, it must not start before anyone listens.
    "defer-hydration": "",
  });
}

/** `<flame-login>`. Its children show until it is ready, and `ref` gives the element. */
export const FlameLogin = forwardRef(render);
FlameLogin.displayName = "FlameLogin";
