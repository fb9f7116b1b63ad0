import { readFileSync } from "node:fs";
import { join } from "node:path";
import { RUNTIME } from "../build-runtime.js";
import { root } from "../lib/paths.js";
import { NOTICES_FILE } from "../release/notices.js";

const text = (file: string): string => readFileSync(join(root, file), "utf8").trim();

function joined(sections: string[][]): string {
  return `${sections.map((parts) => parts.join("\n\n")).join(`\n\n${"=".repeat(80)}\n\n`)}\n`;
}

/** The notices and licence texts that must travel with the assets. */
export function licences(): string {
  const mit = (holder: string): string => text("LICENSE-MIT").replace(/^Copyright .*$/m, `Copyright (c) ${holder}`);
  const sections = [
    ["flame-login.js and worker.js: flame-auth, under MIT or Apache-2.0 at your choice.", text("LICENSE-MIT")],
    [
      "Part of flame-login.js and of flame-auth/face: uqr, https://github.com/unjs/uqr.",
      text("node_modules/uqr/LICENSE"),
    ],
    [
      "yunet.onnx.*.bin: YuNet, from https://github.com/opencv/opencv_zoo.\n" +
        "Changed: its weights are stored as floats, and it takes pictures of any size.",
      mit("2020 Shiqi Yu <shiqi.yu@gmail.com>"),
    ],
    [
      "sface.onnx.*.bin: SFace, contributed by Yaoyao Zhong to https://github.com/opencv/opencv_zoo.\n" +
        "Changed: its normalisations are folded into its weights, which are rounded to fewer bits.",
      text("LICENSE-APACHE"),
    ],
    ["runtime.wasm.*.bin: flame-auth, with the libraries below.", text(join(RUNTIME, NOTICES_FILE))],
  ];
  return joined(sections);
}

export function voiceLicences(): string {
  return joined([
    ["worker.js and tap.js: flame-auth, under MIT or Apache-2.0 at your choice.", text("LICENSE-MIT")],
    [
      "campplus.onnx.*.bin: CAM++, iic/speech_campplus_sv_zh_en_16k-common_advanced v1.0.0, of\n" +
        "https://github.com/modelscope/3D-Speaker. Copyright 3D-Speaker. All Rights Reserved.\n" +
        "Changed: it is in the ONNX format, it takes exactly three seconds, and its weights are rounded to 8 bits.",
      text("LICENSE-APACHE"),
    ],
  ]);
}
