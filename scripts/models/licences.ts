import { readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../lib/paths.js";

/** The notices and licence texts that must travel with the assets. */
export function licences(): string {
  const text = (file: string): string => readFileSync(join(root, file), "utf8").trim();
  const mit = (holder: string): string => text("LICENSE-MIT").replace(/^Copyright .*$/m, `Copyright (c) ${holder}`);
  const sections = [
    ["flame-login.js and worker.js: flame-auth, under MIT or Apache-2.0 at your choice.", text("LICENSE-MIT")],
    [
      "Part of flame-login.js and of flame-auth/face: uqr, https://github.com/unjs/uqr.",
      text("node_modules/uqr/LICENSE"),
    ],
    [
      "ort.wasm.bin and part of worker.js: ONNX Runtime Web, https://github.com/microsoft/onnxruntime.\n" +
        "ThirdPartyNotices.txt in that repository lists the libraries compiled into it.\n" +
        "Changed: it asks for less memory.",
      mit("Microsoft Corporation"),
    ],
    [
      "yunet.onnx.bin: YuNet, from https://github.com/opencv/opencv_zoo.\n" +
        "Changed: its weights are stored as floats, and it takes pictures of any size.",
      mit("2020 Shiqi Yu <shiqi.yu@gmail.com>"),
    ],
    [
      "sface.onnx.bin: SFace, contributed by Yaoyao Zhong to https://github.com/opencv/opencv_zoo.\n" +
        "Changed: its weights are no longer listed among its inputs.",
      text("LICENSE-APACHE"),
    ],
  ];
  return `${sections.map((parts) => parts.join("\n\n")).join(`\n\n${"=".repeat(80)}\n\n`)}\n`;
}
