// Makes the workbench live. The server renders every result; this only moves it into the page.
import { latestOnly } from "./request.js";
import { builtRows, startBuilder } from "./builder.js";

const typingPause = 150; // ms
const byId = (id) => document.getElementById(id);
const draft = byId("draft");
const results = latestOnly("document");
let timer;

function schedule(delay) {
  results.cancel();
  clearTimeout(timer);
  byId("results").setAttribute("aria-busy", "true");
  timer = setTimeout(evaluate, delay);
}

// evaluate never returns if an edit overtakes it.
async function evaluate(more = "") {
  clearTimeout(timer);
  const query = new URLSearchParams([...new FormData(draft), ...builtRows()]);
  history.replaceState(null, "", `/workbench?${query}`);
  try {
    show(await results.get(`/workbench/results?${query}${more}`));
  } catch (failure) {
    showFailure(failure);
  }
}

function show(answer) {
  const focused = document.activeElement;
  for (const part of answer.body.children) {
    byId(part.id).replaceChildren(...part.childNodes);
  }
  if (!focused.isConnected) {
    draft.elements[focused.name]?.focus();
  }
  settle();
}

function showFailure(failure) {
  results.cancel();
  clearTimeout(timer);
  const notice = Object.assign(document.createElement("p"), { className: "notice error", textContent: failure.message });
  byId("faults").replaceChildren(notice);
  for (const id of ["tally", "summary", "matches", "toml", "checked"]) {
    byId(id).replaceChildren();
  }
  settle();
}

function settle() {
  byId("results").removeAttribute("aria-busy");
  byId("rule").setAttribute("aria-invalid", byId("faults").querySelector(".error") !== null);
  Object.assign(byId("copy"), { hidden: !byId("toml").querySelector("pre"), textContent: "Copy" });
  if (byId("faults").querySelector("[data-loading]")) {
    schedule(0); // the server paces this by holding each request for a while
  }
}

function edited() {
  byId("marks").textContent = byId("rule").value;
  byId("checked").replaceChildren();
  schedule(typingPause);
}

function check() {
  byId("checked").textContent = "Reading the directory…";
  return evaluate("&check");
}

// copy takes the table only once the fields as they are now have passed a check.
async function copy() {
  const passed = () => byId("checked").querySelector("[data-passed]");
  if (!passed()) {
    await check();
  }
  if (!passed()) {
    byId("copy").textContent = "Not copied";
    return;
  }
  const table = byId("toml").querySelector("pre");
  try {
    await navigator.clipboard.writeText(table.textContent);
    byId("copy").textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(table); // there is no clipboard without TLS
    byId("copy").textContent = "Selected";
  }
}

document.addEventListener("input", ({ target }) => target.form === draft && edited());
draft.addEventListener("submit", (event) => {
  event.preventDefault();
  check();
});
byId("copy").addEventListener("click", copy);
startBuilder(draft.elements.syntax, byId("rule"), edited, showFailure);
settle();
