// Comforts only: every page works without this.
"use strict";

for (const button of document.querySelectorAll("button.reveal")) {
  const input = document.getElementById(button.getAttribute("aria-controls"));
  const show = (/** @type {boolean} */ on) => {
    input.type = on ? "text" : "password";
    button.setAttribute("aria-pressed", String(on));
  };
  button.hidden = false;
  button.addEventListener("click", () => show(input.type === "password"));
  // A browser remembers what was sent from a text field.
  input.form.addEventListener("submit", () => show(false));
}

// The second post of a double click would find the link spent, or meet the cooldown.
for (const form of document.forms) {
  form.addEventListener("submit", (event) => {
    if (form.ariaBusy) event.preventDefault();
    form.ariaBusy = "true";
    setTimeout(() => (form.ariaBusy = null), 4000);
  });
  addEventListener("pageshow", () => (form.ariaBusy = null));
}

// The code page gets the identifier from this tab, so that no reply or URL has to hold it.
const [identifier, otp] = ["identifier", "otp"].map((id) => document.getElementById(id));
try {
  const key = "password-flows:identifier";
  const kept = sessionStorage.getItem(key);
  sessionStorage.removeItem(key);
  if (identifier && !otp) {
    identifier.form.addEventListener("submit", () => sessionStorage.setItem(key, identifier.value));
  } else if (identifier && kept) {
    identifier.value = kept;
    identifier.autofocus = false;
    otp.focus();
  }
} catch {
  // Storage is switched off.
}

window.captchaSolved = () => document.forms[0].requestSubmit();
