// What the panels share: who is signed in, the chosen sandbox, firm and symbol, and the exchange's status.

import { MILLISECOND } from "./times.js";

// Past this the exchange is silent, and the time that is shown should not run on.
const MAX_GUESS_MS = 1500;
const events = new EventTarget();

/** Empty for the default exchange. Choosing another loads the page anew, so nothing carries over. */
export const SANDBOX = new URLSearchParams(location.search).get("sandbox") ?? "";
export const state = { firm: "", symbol: "", roles: [], isConfined: false, status: null, statusAtMs: 0 };

/** A choice that lasts through a reload, for this tab and this sandbox. */
export const remember = (name, value) => sessionStorage.setItem(`${name}:${SANDBOX}`, value);
export const recall = (name) => sessionStorage.getItem(`${name}:${SANDBOX}`);

export const announce = (name, detail) => events.dispatchEvent(new CustomEvent(name, { detail }));
export const on = (name, listener) => events.addEventListener(name, ({ detail }) => listener(detail));
export const isOperator = () => state.roles.includes("operator");
export const mayTrade = () => isOperator() || state.roles.includes("trader");

/** The exchange's time, carried forward between two readings of a clock that moves. */
export function now() {
  const clock = state.status?.clock;
  if (!clock) return 0n;
  const speed = { CLOCK_MODE_RUNNING: clock.speed, CLOCK_MODE_WALL: 1 }[clock.mode] ?? 0;
  const elapsedMs = Math.floor(Math.min(performance.now() - state.statusAtMs, MAX_GUESS_MS));
  return BigInt(clock.timeNs) + BigInt(elapsedMs * speed) * MILLISECOND;
}
