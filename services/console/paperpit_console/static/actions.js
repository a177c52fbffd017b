// What a click does. An element names its action, so rows can be redrawn without rebinding.

import { announce } from "./state.js";
import { $, h } from "./dom.js";

const TOAST_MS = 6000;
const actions = new Map();
let toastTimer;

export const define = (name, action) => actions.set(name, action);
export const does = (name, argument) => ({ "data-act": name, "data-with": JSON.stringify(argument), tabindex: 0 });
export const button = (label, name, argument) => h("button", { class: "small", ...does(name, argument) }, label);

/** Runs what the user asked for, and says so if it fails. */
export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    Object.assign($("#toast"), { textContent: error.message, hidden: false });
    clearTimeout(toastTimer);
    toastTimer = setTimeout(() => ($("#toast").hidden = true), TOAST_MS);
  }
  announce("refresh");
}

document.addEventListener("click", ({ target }) => {
  const chosen = target.closest("[data-act]")?.dataset;
  if (chosen) attempt(() => actions.get(chosen.act)(JSON.parse(chosen.with)));
});

document.addEventListener("keydown", ({ key, target }) => {
  if (key === "Enter" && target.matches("[data-act]:not(button)")) target.click();
});
