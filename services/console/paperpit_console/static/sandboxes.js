// The chooser of sandboxes, and what the page says when the chosen one cannot be shown.

import { attempt } from "./actions.js";
import { SANDBOX, state, isOperator, on } from "./state.js";
import { $, fill, h } from "./dom.js";
import { call, leaveSandbox } from "./bridge.js";
import { poll } from "./panel.js";
import { MILLISECOND, countdown, parseDuration } from "./times.js";

const EVERY_MS = 2000;
let sandboxes = [];
// The chosen sandbox as it was first listed. A later one of the same name is another.
let shown;
let isShutOut = false;

const realNow = () => BigInt(Date.now()) * MILLISECOND;
const expiresAt = () => BigInt(shown?.expiresAtNs ?? 0);
const linkTo = (sandbox) => location.pathname + (sandbox && `?${new URLSearchParams({ sandbox })}`);

function draw() {
  const option = (value, label = value) => h("option", { value }, label);
  const names = sandboxes.map(({ name }) => name);
  // What is chosen has an entry of its own, so that any other can be chosen in its place.
  const isListed = SANDBOX ? names.includes(SANDBOX) && !isShutOut : !state.isConfined;
  const label = SANDBOX ? `${SANDBOX}${isShutOut ? " (unavailable)" : ""}` : "Choose a sandbox";
  fill(
    $("#sandbox"),
    !isListed && h("option", { value: "?", disabled: "" }, label),
    !state.isConfined && option("", "Default exchange"),
    names.map((name) => option(name)),
  );
  $("#sandbox").value = isListed ? SANDBOX : "?";
  $("#new-sandbox").hidden = !isOperator();
  $("#delete-sandbox").hidden = !isOperator() || !shown || isShutOut;
  $("#lifetime").hidden = !expiresAt() || isShutOut;
  const left = expiresAt() - realNow();
  fill($("#lifetime"), left > 0n ? `${countdown(left)} left` : "expiring");
}

/** Takes every panel away for good. The page never moves to another exchange by itself. */
function shutOut(heading, cause) {
  if (isShutOut) return;
  isShutOut = true;
  leaveSandbox();
  document.body.classList.add("shut-out");
  const advice = `Choose ${SANDBOX ? "another" : "one"} at the top left${isOperator() ? ", or create one" : ""}.`;
  fill($("#no-exchange"), h("h1", {}, heading), cause && h("p", {}, cause), h("p", { class: "dim" }, advice));
  $("#no-exchange").hidden = false;
  draw();
}

function sayGone() {
  const hasExpired = expiresAt() && expiresAt() <= realNow();
  shutOut(`The sandbox “${SANDBOX}” ${hasExpired ? "has expired" : "was deleted"}`, "All that was in it is gone.");
}

function sayRefused({ code, message }) {
  if (!SANDBOX) shutOut("This token is only for sandboxes");
  else if (code === "NOT_FOUND" && shown) sayGone();
  else if (code === "NOT_FOUND") shutOut(`There is no sandbox “${SANDBOX}”`, "It may have been deleted, or have expired.");
  else shutOut(`You cannot open “${SANDBOX}”`, `The exchange says: ${message}.`);
}

async function load() {
  ({ sandboxes } = await call("ListSandboxes"));
  const listed = sandboxes.find(({ name }) => name === SANDBOX);
  shown ??= listed;
  if (shown && shown.createdAtNs !== listed?.createdAtNs) sayGone();
}

async function create(event) {
  event.preventDefault();
  const { sandbox, ttl, create: button, outcome } = event.target.elements;
  button.disabled = true;
  try {
    const created = await call("CreateSandbox", { name: sandbox.value.trim(), ttlNs: parseDuration(ttl.value) });
    $("#create-sandbox").close();
    location.assign(linkTo(created.sandbox.name));
  } catch (error) {
    outcome.value = error.message;
  }
  button.disabled = false;
}

async function remove() {
  if (!confirm(`Delete the sandbox “${SANDBOX}” and all that is in it?`)) return;
  await call("DeleteSandbox", { name: SANDBOX });
  sayGone();
}

export function startSandboxes() {
  if (SANDBOX) document.title = `${SANDBOX} · Paperpit`;
  document.body.classList.toggle("in-sandbox", Boolean(SANDBOX));
  const form = $("#create-sandbox form");
  form.addEventListener("submit", create);
  form.elements.leave.addEventListener("click", () => $("#create-sandbox").close());
  $("#new-sandbox").addEventListener("click", () => (form.reset(), $("#create-sandbox").showModal()));
  $("#delete-sandbox").addEventListener("click", () => attempt(remove));
  $("#sandbox").addEventListener("change", ({ target }) => location.assign(linkTo(target.value)));
  on("shut out", sayRefused);
  draw();
  // The banner tells of an outage, and the last list stays.
  poll({ trouble: draw }, EVERY_MS, load);
}
