// The server plays the rules. This sends the person's moves, and shows what comes back, always as text.
import { Arena } from "./fighters.js";

const KEYS = {
  ArrowLeft: "left", KeyA: "left", ArrowRight: "right", KeyD: "right", ArrowUp: "up", KeyW: "up",
  ArrowDown: "down", KeyS: "down", KeyQ: "turnLeft", KeyE: "turnRight", Space: "strike",
};
// From the keys that are down to the number of the game's action.
const ACTIONS = {
  tinyfighter: (down) => (down("strike") ? 2 : down("left") === down("right") ? 3 : down("right") ? 1 : 0),
  rws: (down) =>
    6 * (["up", "right", "down", "left"].findIndex(down) + 1) +
    2 * (1 + down("turnRight") - down("turnLeft")) + down("strike"),
};
const MOST_BARS = 10;
const MIRRORED = { left: "right", right: "left" }; // the agent then sees the stage from the other side

const $ = (id) => document.getElementById(id);
const held = new Set();
const tapped = new Set(); // since the last frame, so that a short press is never lost
const record = [0, 0, 0];
let about, arena, state;
let running = null; // the match whose clock runs

async function ask(verb, body = {}) {
  const reply = await fetch(verb, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ chances: $("show").checked, ...body }),
  }).catch(() => Promise.reject(new Error("neupl play has ended. Start it again to go on.")));
  const content = await reply.json();
  if (!reply.ok) throw new Error(content.error);
  return content;
}

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function banner(headline, hint = "") {
  $("banner").hidden = !headline;
  $("headline").textContent = headline;
  $("hint").textContent = hint;
}

function bars(id, entries) {
  const rows = entries.map(([name, share]) => [
    element("span", { textContent: name }),
    element("progress", { value: share }),
    element("span", { textContent: `${Math.round(100 * share)}%` }),
  ]);
  $(id).replaceChildren(...rows.flat());
  $(id).hidden = !entries.length;
}

function show(next) {
  const ends = next.over && !(state?.over && state.match === next.match);
  state = next;
  const score = Number(state.score.toPrecision(3));
  $("score").textContent = score > 0 ? `+${score}` : `${score}`.replace("-", "−");
  arena?.show(state);
  $("picture").hidden = !state.picture;
  if (state.picture) $("picture").src = state.picture;
  $("text").hidden = !state.text;
  $("text").textContent = state.text ?? "";
  bars("inventory", (state.inventory ?? []).map((share, kind) => [["rock", "paper", "scissors"][kind], share]));
  const chances = state.chances.map(([name, share]) => [(about.rules.mirror && MIRRORED[name]) || name, share]);
  bars("chances", chances.length > MOST_BARS ? chances.sort((a, b) => b[1] - a[1]).slice(0, MOST_BARS) : chances);
  if (about.style === "buttons") showMoves();
  if (ends) showEnd(1 - Math.sign(Math.abs(score) < 1e-5 ? 0 : score));
}

function showMoves() {
  $("reply").textContent = state.reply && `It played ${state.reply}.`;
  const buttons = state.moves.map(([action, name]) =>
    element("button", { textContent: name, onclick: () => step(action) }));
  $("moves").replaceChildren(...buttons);
}

function showEnd(outcome) {
  running = null;
  record[outcome] += 1;
  $("record").textContent = `${record[0]} won · ${record[1]} drawn · ${record[2]} lost`;
  const who = state.agent ? `agent ${state.agent}` : "the random player";
  banner(["You win", "A draw", "You lose"][outcome], `That was ${who}. Press Enter for another game.`);
}

async function step(action) {
  $("moves").replaceChildren();
  const next = await ask("step", { match: state.match, action });
  if (next.match === state.match) show(next);
}

async function begin() {
  running = null;
  document.activeElement.blur(); // or the space bar would press it again
  $("opponent").textContent = $("agent").selectedOptions[0].textContent;
  const agent = $("agent").value === "" ? null : Number($("agent").value);
  const first = await ask("new", { agent, seat: Number($("seat").value) });
  banner(about.style === "buttons" ? "" : "Ready", "Any move starts the game.");
  show(first);
}

async function run() {
  const clock = (running = Symbol());
  banner("");
  for (let due = performance.now(); running === clock; ) {
    const action = ACTIONS[about.style]((key) => held.has(key) || tapped.has(key));
    tapped.clear();
    await step(action);
    due = Math.max(due + 1000 / about.frames_per_second, performance.now());
    await new Promise((wake) => setTimeout(wake, due - performance.now()));
  }
}

function press(key, down) {
  held[down ? "add" : "delete"](key);
  for (const button of document.querySelectorAll(`[data-key=${key}]`)) button.classList.toggle("down", down);
  if (!down || !state || state.over) return;
  tapped.add(key);
  if (!running) run();
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const down = event.type === "keydown";
  if (event.key === "Enter" && down && !event.repeat && event.target === document.body && !running) {
    if (state?.over) begin();
    else if (state && about.style in ACTIONS) run();
  } else if (event.code in KEYS && about.style in ACTIONS) {
    event.preventDefault();
    if (!event.repeat) press(KEYS[event.code], down);
  }
}

function pause() {
  for (const key of held) press(key, false);
  if (running) banner("Paused", "Any move goes on.");
  running = null;
}

async function setUp() {
  about = await ask("about");
  document.body.className = about.style;
  $("title").textContent = `${about.run} · ${about.game}`;
  for (const part of document.querySelectorAll("[data-style]")) part.hidden = part.dataset.style !== about.style;
  for (let agent = 1; agent <= about.agents; agent++) $("agent").add(new Option(`Agent ${agent}`, agent));
  $("agent").add(new Option("Random player", 0));
  if (about.style === "tinyfighter") arena = new Arena($("arena"), about.rules, about.frames_per_second);
  for (const button of document.querySelectorAll("[data-key]")) {
    button.onpointerdown = () => press(button.dataset.key, true);
    button.onpointerup = button.onpointerleave = () => press(button.dataset.key, false);
  }
  $("new").disabled = false;
  $("new").onclick = $("agent").onchange = $("seat").onchange = begin;
  $("show").onchange = async () => {
    $("show").blur();
    if (!running) show(await ask("look", { match: state.match }));
  };
  addEventListener("keydown", onKey);
  addEventListener("keyup", onKey);
  addEventListener("blur", pause);
  await begin();
}

addEventListener("unhandledrejection", (event) => {
  running = null;
  banner("Stopped", event.reason.message);
});
setUp();
