// Makes the workbench live. The server renders every result; this only moves it into the page.
import { latestOnly } from "./request.js";
import { startBuilder } from "./builder.js";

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

async function evaluate() {
  const query = new URLSearchParams(new FormData(draft));
  history.replaceState(null, "", `/workbench?${query}`);
  try {
    show(await results.get(`/workbench/results?${query}`));
  } catch (failure) {
    showFailure(failure);
  }
}

function show(answer) {
  for (const part of answer.body.children) {
    byId(part.id).replaceChildren(...part.childNodes);
  }
  settle();
}

function showFailure(failure) {
  results.cancel();
  clearTimeout(timer);
  const notice = Object.assign(document.createElement("p"), { className: "notice error", textContent: failure.message });
  byId("faults").replaceChildren(notice);
  for (const id of ["summary", "matches", "toml"]) {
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
  schedule(typingPause);
}

async function copy() {
  const table = byId("toml").querySelector("pre");
  try {
    await navigator.clipboard.writeText(table.textContent);
    byId("copy").textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(table); // there is no clipboard without TLS
    byId("copy").textContent = "Selected";
  }
}

for (const field of draft.elements) {
  field.addEventListener("input", edited);
}
byId("copy").addEventListener("click", copy);
startBuilder(draft.elements.syntax, byId("rule"), edited, showFailure);
settle();
