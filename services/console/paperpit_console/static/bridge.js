// Calls to the public API over one WebSocket, which is opened again whenever it breaks.

import { SANDBOX, announce, state } from "./state.js";

const SIGN_IN = 4401;
const RECONNECT_MS = 1000;
const DEADLINE_MS = 15_000;
const ABOUT_SANDBOXES = ["CreateSandbox", "ListSandboxes", "DeleteSandbox"];
const calls = new Map();
let socket;
let isUp = false;
let hasLeft = false;
let lastId = 0;

const failure = (code, text) => Object.assign(new Error(text), { code });
const away = () => failure("UNAVAILABLE", "The console's server is away.");

/** Whether the call may or may not have been carried out. */
export const isOutage = (error) => ["UNAVAILABLE", "DEADLINE_EXCEEDED", "CANCELLED"].includes(error.code);

export function connect(token) {
  socket = new WebSocket(new URL("line", location.href).href.replace(/^http/, "ws"));
  const giveUp = setTimeout(() => socket.close(), DEADLINE_MS);
  socket.onopen = () => socket.send(JSON.stringify({ token }));
  socket.onmessage = ({ data }) => {
    const frame = JSON.parse(data);
    if (!frame.welcome) return calls.get(frame.id)?.(frame);
    clearTimeout(giveUp);
    isUp = true;
    announce("welcome", { ...frame.welcome, token });
  };
  socket.onclose = ({ code }) => {
    clearTimeout(giveUp);
    isUp = false;
    for (const receive of [...calls.values()]) receive({ code: "UNAVAILABLE", text: away().message });
    if (code === SIGN_IN) return announce("refused", token);
    announce("dropped");
    setTimeout(connect, RECONNECT_MS, token);
  };
}

/** No more calls go to the sandbox, since its name may come to mean another. They wait for ever. */
export const leaveSandbox = () => (hasLeft = true);

/** Passes each response to `onMessage`. `ended` settles with the call, and `cancel` ends it. */
export function open(method, request, onMessage, firm = state.firm) {
  const isInside = !ABOUT_SANDBOXES.includes(method);
  if (isInside && hasLeft) return { ended: new Promise(() => {}), cancel() {} };
  if (!isUp) return { ended: Promise.reject(away()), cancel() {} };
  const id = ++lastId;
  const ended = new Promise((resolve, reject) => {
    calls.set(id, ({ message, code, text }) => {
      if (message) return onMessage(message);
      calls.delete(id);
      if (code === "OK") resolve();
      else reject(failure(code, text));
    });
  });
  socket.send(JSON.stringify({ id, method, sandbox: isInside ? SANDBOX : "", firm, request }));
  function cancel(code = "OK", text = "") {
    if (!calls.has(id)) return;
    calls.get(id)({ code, text });
    socket.send(JSON.stringify({ id }));
  }
  return { ended, cancel };
}

export async function call(method, request = {}, { firm, deadlineMs = DEADLINE_MS } = {}) {
  let response;
  const { ended, cancel } = open(method, request, (message) => (response = message), firm);
  const timer = setTimeout(cancel, deadlineMs, "DEADLINE_EXCEEDED", "The exchange did not answer in time.");
  await ended.finally(() => clearTimeout(timer));
  return response;
}

/** The items of a list's first pages, and whether there are more. */
export async function list(method, request, field, maxPages = 1) {
  const items = [];
  let pageToken = "";
  for (let page = 0; page < maxPages && (pageToken || !page); page++) {
    const response = await call(method, { ...request, pageToken });
    items.push(...response[field]);
    pageToken = response.nextPageToken;
  }
  return { items, more: Boolean(pageToken) };
}
