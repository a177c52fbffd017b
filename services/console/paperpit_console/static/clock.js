// The exchange's clock, and the operator's hand on it.

import { attempt } from "./actions.js";
import { state, isOperator, now, on } from "./state.js";
import { $, fill, h, span } from "./dom.js";
import { call } from "./bridge.js";
import { date, exactTime, parseDuration, time } from "./times.js";
import { tag, word } from "./words.js";

const ADVANCE_DEADLINE_MS = 65_000;

function draw() {
  const { clock } = state.status;
  $("#clock-controls").disabled = !isOperator();
  $("#clock-controls").title = isOperator() ? "" : "The clock needs the role operator.";
  if (!clock) return;
  const mode = clock.mode.replace("CLOCK_MODE_", "");
  const phase = word(clock.phase);
  fill(
    $("#clock"),
    h("time", {}, (mode === "MANUAL" ? exactTime : time)(now())),
    span("dim", `${date(now())} · New York`),
    phase && tag(phase, phase === "regular" ? "good" : "warn"),
    mode === "RUNNING" && clock.speed > 1 && tag(`${clock.speed}×`, "info"),
  );
  if (document.activeElement !== $("#clock-mode")) $("#clock-mode").value = mode;
}

export function startClock() {
  on("status", draw);
  $("#clock-mode").addEventListener("change", async ({ target }) => {
    await attempt(() => call("SetClock", { mode: `CLOCK_MODE_${target.value}` }));
    target.blur();
  });
  $("#clock-controls").addEventListener("click", ({ target }) => {
    if (!target.dataset.by) return;
    const request = { byNs: parseDuration(target.dataset.by) };
    attempt(() => call("AdvanceClock", request, { deadlineMs: ADVANCE_DEADLINE_MS }));
  });
}
