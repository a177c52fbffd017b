// A panel's frame, and the two ways of keeping it current: polling and following a stream.

import { on } from "./state.js";
import { $, fill, h } from "./dom.js";
import { isOutage, open } from "./bridge.js";

const RESUBSCRIBE_MS = 1000;

export class Panel {
  constructor(id) {
    this.element = $(`#${id}`);
    this.body = $(`#${id} .body`);
    this.notice = h("p", { class: "notice", hidden: "" });
    this.body.before(this.notice);
  }

  show(...children) {
    fill(this.body, children);
  }

  aside(...children) {
    fill(this.element.querySelector(".aside"), children);
  }

  /** Says why the panel is out of date or barred. Without an error, it is neither. */
  trouble(error) {
    const barred = error?.code === "PERMISSION_DENIED";
    const role = barred && /needs the role \w+/.exec(error.message);
    this.element.classList.toggle("barred", barred);
    this.notice.hidden = !error;
    if (role) this.notice.textContent = `This panel ${role[0]}.`;
    else if (error) this.notice.textContent = isOutage(error) ? "Out of date: waiting for the exchange." : error.message;
    // An error without a gRPC code is a defect in the page.
    if (error && !error.code) reportError(error);
  }
}

/** Loads now and then, one call at a time, and at once after the user has changed something. */
export async function poll(panel, everyMs, load) {
  let wake, isStale;
  for (const event of ["welcome", "refresh", "reset", "firm"]) on(event, () => ((isStale = true), wake?.()));
  for (;;) {
    let isBarred = false;
    isStale = false;
    try {
      if (!document.hidden) await load();
      if (!document.hidden) panel.trouble(null);
    } catch (error) {
      panel.trouble(error);
      isBarred = error.code === "PERMISSION_DENIED";
    }
    if (isStale) continue;
    let timer;
    await new Promise((resolve) => {
      wake = resolve;
      if (!isBarred) timer = setTimeout(resolve, everyMs);
    });
    clearTimeout(timer);
  }
}

/**
 * Keeps a stream open, and opens it anew on each of the `restarts` events. `subscribe` gives the
 * request and a receiver, or nothing if there is nothing to follow yet.
 */
export function follow(panel, method, restarts, subscribe) {
  let current, timer;
  async function start() {
    clearTimeout(timer);
    current?.cancel();
    current = null;
    const wanted = subscribe();
    if (!wanted) return;
    const stream = (current = open(method, wanted.request, async (message) => {
      try {
        await wanted.receive(message);
        if (stream === current) panel.trouble(null);
      } catch (error) {
        if (!error.code) reportError(error);
        stream.cancel(error.code ?? "INTERNAL", error.message);
      }
    }));
    const error = await stream.ended.catch((reason) => reason);
    if (stream !== current) return;
    current = null;
    // A reset is no trouble.
    if (error?.code !== "ABORTED") panel.trouble(error);
    timer = setTimeout(start, RESUBSCRIBE_MS);
  }
  for (const event of restarts) on(event, start);
  start();
}
