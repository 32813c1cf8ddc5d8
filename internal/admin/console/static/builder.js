// The builder: rows of property, operator and value, which the server spells in the chosen language.
import { latestOnly } from "./request.js";

const byId = (id) => document.getElementById(id);
const form = byId("builder").querySelector("form");
const rows = byId("conditions");
const vocabulary = latestOnly("json");
const spelling = latestOnly("json");
const takesNoValue = "has a value";

// builtRows returns the rows for the page's address, so that they are there again on the way back.
export function builtRows() {
  const fields = new FormData(form);
  return fields.getAll("property").some(Boolean) ? [...fields] : [];
}

function offerOperators(row, operators) {
  const select = row.querySelector("select");
  const chosen = select.value;
  // One that does not fit stays in sight, rather than turning into another.
  const offered = operators.includes(chosen) ? operators : [...operators, chosen];
  select.replaceChildren(...offered.map((name) => new Option(name, name, false, name === chosen)));
  row.querySelector("[name=value]").readOnly = chosen === takesNoValue;
}

function addRow(property = "", operator = "is", value = "") {
  const row = byId("condition").content.firstElementChild.cloneNode(true);
  row.querySelector("[name=property]").value = property;
  row.querySelector("select").replaceChildren(new Option(operator));
  row.querySelector("[name=value]").value = value;
  row.querySelector("button").addEventListener("click", () => {
    row.remove();
    byId("add").focus();
    form.dispatchEvent(new Event("input"));
  });
  rows.append(row);
  return row;
}

function restoreRows() {
  const query = new URLSearchParams(location.search);
  const [operators, values] = [query.getAll("operator"), query.getAll("value")];
  query.getAll("property").forEach((property, i) => addRow(property, operators[i], values[i]));
  form.elements.join.value = query.get("join") ?? "all";
  if (query.has("property")) {
    byId("builder").open = true;
  } else {
    addRow();
  }
}

async function learn(syntax) {
  const { properties } = await vocabulary.get(`/workbench/vocabulary?${new URLSearchParams({ syntax })}`);
  byId("properties").replaceChildren(...properties.map((name) => new Option(name)));
}

export function startBuilder(syntax, editor, onChange, onFailure) {
  let built = ""; // the rule that the rows last made
  const offerToReplace = () => { byId("replace").hidden = built === "" || built === editor.value; };

  // build puts its rule in the editor only in place of its own, never of one that was typed.
  async function build(mayWrite) {
    const query = new URLSearchParams(new FormData(form));
    query.set("syntax", syntax.value);
    const { rule, problem, operators } = await spelling.get(`/workbench/build?${query}`);
    operators?.forEach((fitting, i) => offerOperators(rows.children[i], fitting));
    Object.assign(byId("misfit"), { textContent: problem ?? "", hidden: !problem });
    if (!problem) {
      if (mayWrite && (editor.value === built || editor.value.trim() === "")) {
        editor.value = rule;
      }
      built = rule;
    }
    offerToReplace();
  }
  const rebuild = () => build(true).then(onChange).catch(onFailure);

  form.addEventListener("input", rebuild);
  form.addEventListener("submit", (event) => event.preventDefault());
  editor.addEventListener("input", offerToReplace);
  syntax.addEventListener("input", () => learn(syntax.value).then(rebuild).catch(onFailure));
  byId("add").addEventListener("click", () => {
    addRow().querySelector("input").focus();
    rebuild();
  });
  byId("replace").addEventListener("click", () => {
    editor.focus();
    editor.select();
    document.execCommand("insertText", false, built); // which, unlike setting the value, can be undone
  });
  restoreRows();
  Promise.all([learn(syntax.value), build(false)]).then(() => { byId("builder").hidden = false; }).catch(onFailure);
}
