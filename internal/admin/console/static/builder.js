// The builder: rows of property, operator and value, which the server spells in the chosen language.
import { latestOnly } from "./request.js";

const builder = document.getElementById("builder");
const form = builder.querySelector("form");
const rows = document.getElementById("conditions");
const vocabulary = latestOnly("json");
const spelling = latestOnly("json");
const takesNoValue = "has a value";
let operators = [];

function offerOperators(row) {
  const select = row.querySelector("select");
  const chosen = select.value;
  // One that the language lacks stays in sight, rather than turning into another.
  const offered = chosen && !operators.includes(chosen) ? [...operators, chosen] : operators;
  select.replaceChildren(...offered.map((name) => new Option(name, name, false, name === chosen)));
}

function addRow() {
  const row = document.getElementById("condition").content.firstElementChild.cloneNode(true);
  offerOperators(row);
  row.querySelector("select").addEventListener("input", ({ target }) => {
    row.querySelector("[name=value]").readOnly = target.value === takesNoValue;
  });
  row.querySelector("button").addEventListener("click", () => {
    row.remove();
    document.getElementById("add").focus();
    form.dispatchEvent(new Event("input"));
  });
  rows.append(row);
  return row;
}

async function learn(syntax) {
  const words = await vocabulary.get(`/workbench/vocabulary?${new URLSearchParams({ syntax })}`);
  operators = words.operators;
  document.getElementById("properties").replaceChildren(...words.properties.map((name) => new Option(name)));
  [...rows.children].forEach(offerOperators);
  builder.hidden = false;
}

export function startBuilder(syntax, editor, onWritten, onFailure) {
  let written; // the builder's last rule
  async function write() {
    const query = new URLSearchParams(new FormData(form));
    query.set("syntax", syntax.value);
    const { rule, problem } = await spelling.get(`/workbench/build?${query}`);
    if (problem) {
      throw new Error(problem);
    }
    editor.value = written = rule;
    onWritten();
  }

  form.addEventListener("input", () => write().catch(onFailure));
  form.addEventListener("submit", (event) => event.preventDefault());
  document.getElementById("add").addEventListener("click", () => addRow().querySelector("input").focus());
  // A built rule follows the language. A typed one is left alone.
  syntax.addEventListener("input", () => learn(syntax.value).then(() => editor.value === written && write()).catch(onFailure));
  addRow();
  learn(syntax.value).catch(onFailure);
}
