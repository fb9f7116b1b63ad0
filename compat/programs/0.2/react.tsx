// An application written against 0.2's flame-auth/react. Never edit it to suit today's package.
import { FlameLogin, type FlameLoginElement, type FlameLoginProps, type LoginRefusal, type LoginState } from "flame-auth/react";
import { StrictMode, useRef, useState } from "react";
import { createRoot } from "react-dom/client";
import { post } from "./post.js";

const CLOSED: LoginRefusal = { code: "closed", detail: "The shop is closed.", retryAfter: 60 };

function App() {
  const login = useRef<FlameLoginElement>(null);
  const [state, setState] = useState<LoginState>("idle");
  const [notes, setNotes] = useState<string[]>([]);
  const note = (text: string) => setNotes((earlier) => (earlier.includes(text) ? earlier : [...earlier, text]));

  const common: FlameLoginProps = {
    assets: "/static/face/",
    onStart: ({ mode, source }, event) => note(`${event.type} ${mode} ${source}`),
    onState: (detail) => setState(detail.state),
    onSession: ({ kind }) => note(`session ${kind}`),
    onGuidance: ({ guidance }) => note(`guidance ${guidance}`),
    onTurn: ({ step }) => note(`turn ${step}`),
    onProgress: ({ stage }) => note(`progress ${stage}`),
    onEmbedding: ({ embedding }) => note(`embedding ${embedding.length}`),
    onResult: ({ outcome }) => note(`result ${outcome}`),
    onError: ({ code, retryAfter }) => note(`error ${code} ${retryAfter}`),
  };

  return (
    <>
      <form id="join">
        <input name="name" aria-label="Name" />
        <FlameLogin {...common} mode="enroll" source="photo" beginUrl="/begin/enroll" finishUrl="/finish" className="wide" title="Join">
          Loading…
        </FlameLogin>
      </form>
      <form id="login">
        <input name="name" aria-label="Name" />
        <FlameLogin
          {...common}
          ref={login}
          begin={({ fields }) => (fields.name === "late" ? CLOSED : post("/begin/verify", fields))}
          finish={() => post("/finish", {})}
          successUrl="#welcome"
          addDeviceUrl="/add-device"
          texts={{ start_login: "Let me in", closed: "Come back tomorrow." }}
        />
      </form>
      <button onClick={() => login.current?.reset()}>Start again</button>
      <output>{state}</output>
      <ul>{notes.map((text) => <li key={text}>{text}</li>)}</ul>
    </>
  );
}

/** The element can also be written in JSX. */
export const plain = <flame-login mode="login" begin-url="/begin/verify" finish-url="/finish" className="wide" />;

createRoot(document.querySelector("main")!).render(<StrictMode><App /></StrictMode>);
