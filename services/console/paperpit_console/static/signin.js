// Who the user is: the token, its roles, and the firm that the page acts for.

import { announce, state, isOperator, on, recall, remember } from "./state.js";
import { $ } from "./dom.js";
import { connect } from "./bridge.js";

const FIRM = /^[ -~]{1,32}$/;

function signOut() {
  sessionStorage.clear();
  // The surest way to leave nothing of one user for the next.
  location.reload();
}

function chooseFirm(firm) {
  if (FIRM.test(firm) && firm !== state.firm) {
    state.firm = firm;
    remember("firm", firm);
    announce("firm");
  }
  $("#firm").value = state.firm;
}

/** Resolves at the first welcome. */
export function signIn() {
  const form = $("#sign-in");
  const ask = (isAsked) => (form.hidden = !document.body.classList.toggle("signed-out", isAsked));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    form.querySelector("button").disabled = true;
    connect(form.elements.token.value.trim());
    form.reset();
  });
  $("#sign-out").addEventListener("click", signOut);
  $("#firm").addEventListener("change", ({ target }) => chooseFirm(target.value.trim()));
  on("dropped", () => (form.elements.outcome.value = "The console's server is away. Trying again."));
  on("refused", (token) => {
    if (state.roles.length) return signOut();
    sessionStorage.clear();
    ask(true);
    form.querySelector("button").disabled = false;
    form.elements.outcome.value = token ? "The exchange does not know this token." : "";
    form.elements.token.focus();
  });
  connect(sessionStorage.getItem("token") ?? "");
  return new Promise((resolve) => {
    on("welcome", ({ firm, roles, confined, open, token }) => {
      sessionStorage.setItem("token", token);
      Object.assign(state, { roles, isConfined: confined });
      chooseFirm((isOperator() && recall("firm")) || firm);
      $("#firm").readOnly = !isOperator();
      $("#role").textContent = open ? "open access" : roles.join(", ");
      $("#sign-out").hidden = open;
      ask(false);
      resolve();
    });
  });
}
