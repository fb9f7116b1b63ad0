"use client";
// The elements for React 18 and 19. React gives a custom element no properties or listeners when it hydrates, so an effect does.
import { createElement, forwardRef, useEffect, useImperativeHandle, useLayoutEffect, useRef } from "react";
import type { ForwardedRef, HTMLAttributes, ReactElement } from "react";
import { defineFlameLogin } from "../face/index.js";
import type {
  BeginAnswer,
  FlameDevicesElement,
  FlameLoginElement,
  FlameLoginEventMap,
  FlameLoginTexts,
  LoginAttempt,
  LoginResult,
} from "../face/index.js";
import { asStep } from "./actions.js";

export type { FlameDevicesAttributes, FlameLoginAttributes } from "../face/element/jsx.js";
export type {
  BeginAnswer,
  FlameDevicesElement,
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
  onVoice: "flame-voice",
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
  /** Where the handler is mounted. It takes the place of `begin`, `finish` and their URLs. */
  api?: string;
  mode?: "login" | "enroll";
  source?: "camera" | "photo" | "any";
  beginUrl?: string;
  finishUrl?: string;
  successUrl?: string;
  addDeviceUrl?: string;
  assets?: string;
  /** The two parties' origins, with a space between them. */
  parties?: string;
  /** Opens a session, in place of a POST to `beginUrl`. It may be a Server Action. */
  begin?: Step<BeginAnswer>;
  /** Has the backend redeem the session, in place of a POST to `finishUrl`. It may be a Server Action, and may redirect. */
  finish?: Step<LoginResult>;
  texts?: FlameLoginTexts;
}

/** `ref` is the element. */
export interface FlameDevicesProps
  extends
    Pick<FlameLoginProps, "source" | "assets" | "parties" | "texts" | "onError">,
    Omit<HTMLAttributes<HTMLElement>, "onError"> {
  /** Where the handler is mounted. */
  api: string;
}

/** React 18 writes `false` on a custom element as text, and these attributes are on whenever they are there. */
const SWITCHES = ["hidden", "inert", "autoFocus", "itemScope"];

// React 18 warns of a layout effect on a server.
const useEffectBeforePaint = typeof document === "undefined" ? useEffect : useLayoutEffect;

function listen(element: HTMLElement, latest: { current: Handlers }): () => void {
  const listeners = Object.entries(EVENTS).map(([prop, name]) => {
    const listener = (event: CustomEvent): void =>
      latest.current[prop as keyof Handlers]?.(event.detail as never, event as never);
    element.addEventListener(name, listener);
    return () => element.removeEventListener(name, listener);
  });
  return () => listeners.forEach((remove) => remove());
}

function attributesOf({ className, ...props }: Pick<FlameLoginProps, "className">): object {
  const isAttribute = ([name, value]: [string, unknown]): boolean =>
    !(name in EVENTS) && !(value === false && SWITCHES.includes(name));
  return { ...Object.fromEntries(Object.entries(props).filter(isAttribute)), class: className };
}

function renderLogin(props: FlameLoginProps, ref: ForwardedRef<FlameLoginElement>): ReactElement {
  const { beginUrl, finishUrl, successUrl, addDeviceUrl, begin, finish, texts, ...others } = props;
  const elementRef = useRef<FlameLoginElement>(null);
  const latest = useRef<Handlers>(props);

  useEffectBeforePaint(() => {
    defineFlameLogin();
    const element = elementRef.current!;
    const stopListening = listen(element, latest);
    // A router that keeps old pages, as Next.js does, ends their effects and later runs them again.
    element.comeBack();
    return () => {
      element.leave();
      stopListening();
    };
  }, []);

  useEffectBeforePaint(() => {
    latest.current = props;
    Object.assign(elementRef.current!, {
      begin: begin ? asStep(begin) : null,
      finish: finish ? asStep(finish) : null,
      texts: texts ?? {},
    });
    elementRef.current!.removeAttribute("defer-hydration");
  });

  useImperativeHandle(ref, () => elementRef.current!, []);

  return createElement("flame-login", {
    ...attributesOf(others),
    ref: elementRef,
    "begin-url": beginUrl,
    "finish-url": finishUrl,
    "success-url": successUrl,
    "add-device-url": addDeviceUrl,
    // If something else has defined the element already, it must not start before anyone listens.
    "defer-hydration": "",
  });
}

function renderDevices(props: FlameDevicesProps, ref: ForwardedRef<FlameDevicesElement>): ReactElement {
  const { texts, ...others } = props;
  const elementRef = useRef<FlameDevicesElement>(null);
  const latest = useRef<Handlers>({});

  useEffectBeforePaint(() => {
    defineFlameLogin();
    return listen(elementRef.current!, latest);
  }, []);

  useEffectBeforePaint(() => {
    latest.current = { onError: props.onError };
    elementRef.current!.texts = texts ?? {};
  });

  useImperativeHandle(ref, () => elementRef.current!, []);

  return createElement("flame-devices", { ...attributesOf(others), ref: elementRef });
}

/** `<flame-login>`. Its children show until it is ready, and `ref` gives the element. */
export const FlameLogin = forwardRef(renderLogin);
FlameLogin.displayName = "FlameLogin";

/** `<flame-devices>`. Its children show until it is ready, and `ref` gives the element. */
export const FlameDevices = forwardRef(renderDevices);
FlameDevices.displayName = "FlameDevices";
