// Watches the exchange's status: shows each service, says when it is away, and notices a reset.

import { announce, state, on } from "./state.js";
import { $, fill, h } from "./dom.js";
import { call } from "./bridge.js";
import { size } from "./money.js";
import { poll } from "./panel.js";

const EVERY_MS = 500;
const DEADLINE_MS = 5000;
// A shorter queue is just work in hand.
const NOTABLE_BACKLOG = 10n;
// Every role may ask for the status, so these are about the sandbox.
const SHUT_OUT = ["NOT_FOUND", "INVALID_ARGUMENT", "PERMISSION_DENIED"];

function light({ name, up, backlog = 0 }) {
  const waiting = BigInt(backlog) >= NOTABLE_BACKLOG && ` ${size(backlog)} behind`;
  return h("li", { class: !up && "bad" }, name, up ? waiting : " down");
}

function trouble(error) {
  if (SHUT_OUT.includes(error?.code)) return announce("shut out", error);
  const services = error ? [] : state.status.services;
  const down = services.filter(({ up }) => !up).map(({ name }) => name);
  fill($("#health"), error ? h("li", { class: "bad" }, "no answer") : [{ name: "gateway", up: true }, ...services].map(light));
  document.body.classList.toggle("away", Boolean(error));
  $("#banner").hidden = !error && !down.length;
  fill($("#banner"), error
    ? "The exchange is away. What you see is out of date, and will recover by itself."
    : `Down: ${down.join(", ")}. The rest of the exchange goes on.`);
  if (error?.code === "UNAUTHENTICATED") fill($("#banner"), `The gateway refuses this page: ${error.message}`);
}

async function load() {
  const status = await call("GetStatus", {}, { deadlineMs: DEADLINE_MS });
  const wasReset = state.status && state.status.resetAtNs !== status.resetAtNs;
  Object.assign(state, { status, statusAtMs: performance.now() });
  if (wasReset) announce("reset");
  announce("status");
}

on("dropped", () => trouble(new Error("dropped")));

export function startHealth() {
  document.addEventListener("visibilitychange", () => announce("refresh"));
  poll({ trouble }, EVERY_MS, load);
}
