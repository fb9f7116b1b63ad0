// Where the link that adds a phone lands, unless the app has a page for it. Nothing of the request goes into it.

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark">
<title>Add this device</title>
<link rel="stylesheet" href="page.css">
<h1>Add this device</h1>
<p>Use the browser that you will log in with. If this page opened inside another app, open it in your browser first.</p>
<script type="module" src="/flame/flame-login.js"></script>
<flame-login api="." success-url="/">This page needs JavaScript, and FLAME's assets at /flame/.</flame-login>
`;

/** A file, since an app's Content-Security-Policy may forbid inline styles. */
const STYLES = "body { font-family: system-ui, sans-serif; max-width: 28rem; margin: 1rem auto; padding: 0 1rem; }\n";

export const FILES = new Map([
  ["add-device", { type: "text/html; charset=utf-8", text: PAGE }],
  ["page.css", { type: "text/css", text: STYLES }],
]);
