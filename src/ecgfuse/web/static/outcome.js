// What became of a recording: progress, a question, an error or the answer.

import { button, byId, capital, fill, make, percent, styleOf } from "./dom.js";

const QUESTIONS = {
  rate: "What is the sampling rate?",
  lead: "Which lead should the model read?",
  recording: "Which recording in this file?",
};
const MOST_BUTTONS = 16;

/** A few words for the list of recordings. */
export function statusOf(state) {
  return {
    waiting: "Waiting",
    working: state.progress ? `Classifying, ${Math.floor(100 * state.progress)}%` : "Reading",
    question: QUESTIONS[state.question?.setting],
    failed: "No answer",
    done: state.answer && state.answer.headline + (state.answer.uncertain ? " (uncertain)" : ""),
  }[state.status];
}

/** `change(settings, all)` classifies again; `alike` counts the others with the same question. */
export function showOutcome(state, change, alike) {
  const parts = {
    question: () => [question(state, change, alike)],
    failed: () => [make("p", { className: "notice bad" }, state.error)],
    done: () => answer(state.answer),
  }[state.status] ?? (() => progress(state));
  fill(byId("outcome"), ...parts());
  fill(byId("settings"), ...(["done", "failed", "question"].includes(state.status) ? settings(state, change) : []));
}

function progress(state) {
  const bar = make("progress", { ariaLabel: "Progress", ...(state.progress && { value: state.progress }) });
  return [make("p", {}, `${statusOf(state)}…`), bar];
}

function answer(found) {
  const shares = [...found.classes].sort((a, b) => b.probability - a.probability).map((each) => {
    const style = { width: `${100 * each.probability}%`, background: styleOf(found, each.label).colour };
    return make(
      "li",
      { className: each.chosen ? "chosen" : "", title: `${each.label}: ${each.probability.toFixed(3)}` },
      make("span", {}, each.name),
      make("span", {}, percent(each.probability)),
      make("span", { className: "meter" }, make("i", { style })),
    );
  });
  const rate = found.heart_rate_bpm && make("b", {}, Math.round(found.heart_rate_bpm));
  const words = make(
    "div",
    {},
    make("h3", { className: "headline" }, found.headline, found.uncertain && make("span", { className: "uncertain" }, "uncertain")),
    make("p", { className: "summary" }, found.summary),
    rate && make("p", { className: "pulse" }, rate, " beats a minute"),
  );
  const warnings = found.warnings.map((text) => make("li", {}, capital(text)));
  return [
    make("div", { className: "answer" }, words, make("ul", { className: "shares", ariaLabel: "Probabilities" }, ...shares)),
    warnings.length > 0 && make("ul", { className: "warnings notice", ariaLabel: "Warnings" }, ...warnings),
  ];
}

function question(state, change, alike) {
  const { setting, cause, choices } = state.question;
  const all = make("input", { type: "checkbox" });
  const reply = (value) => change({ [setting]: value }, all.checked);
  const others = `Use it for the ${alike > 1 ? `${alike} other files that ask` : "other file that asks"} this too`;
  let controls;
  if (setting === "rate") controls = rateForm(null, reply, "primary");
  else if (choices.length > MOST_BUTTONS) controls = choiceForm(choices, reply);
  else controls = make("div", { className: "controls" }, ...choices.map((each) => button(() => reply(each), {}, each)));
  return make(
    "div",
    { className: "ask", role: "group", ariaLabel: QUESTIONS[setting] },
    make("h3", {}, QUESTIONS[setting]),
    make("p", {}, cause, setting === "rate" && " Look it up in the device's manual or settings: a wrong rate gives a wrong answer."),
    alike > 0 && make("label", {}, all, others),
    controls,
  );
}

function form(label, field, reply, className) {
  const onsubmit = (event) => {
    event.preventDefault();
    reply(field.value);
  };
  return make("form", { className: "controls", onsubmit }, make("label", {}, label, field), make("button", { className }, "Classify"));
}

const rateForm = (value, reply, className = "") =>
  form("Rate in Hz", make("input", { type: "number", min: 1, step: "any", required: true, value }), reply, className);

const choiceForm = (choices, reply) =>
  form("Choice", make("select", {}, ...choices.map((each) => new Option(each))), reply, "primary");

/** What was chosen for this recording, so that it can be changed. */
function settings({ settings: given, signal, question: asked, recordings, answer: found }, change) {
  const menu = (label, key, options) => {
    const onchange = (event) => change({ [key]: event.target.value || null });
    const select = make("select", { id: `set-${key}`, onchange }, ...options);
    select.value = given[key] ?? "";
    return asked?.setting !== key && make("label", {}, label, select);
  };
  const leads = (signal?.leads ?? []).map((lead) => new Option(lead));
  return [
    recordings.length > 1 && menu("Recording", "recording", recordings.map((each) => new Option(each))),
    leads.length > 1 && (given.lead || !(found?.leads.length > 1)) && menu("Classify lead", "lead", [new Option("as the model prefers", ""), ...leads]),
    given.rate && asked?.setting !== "rate" && rateForm(given.rate, (rate) => change({ rate })),
  ];
}
