// The server plays the rules. This sends the person's moves, and shows what comes back, always as text.
import { Arena } from "./fighters.js";
import { drawBoard, drawPoker, drawTable, element } from "./scenes.js";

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
const REST_MS = 350; // after a move, so that the second half of a double click finds nothing to press
const MENUS = ["agent", "skill", "seat"];
const MIRRORED = { left: "right", right: "left" }; // the agent then sees the stage from the other side

const $ = (id) => document.getElementById(id);
const held = new Set();
const tapped = new Set(); // since the last frame, so that a short press is never lost
// What this tab keeps through a reload.
const kept = { match: null, counted: null, record: [0, 0, 0], ...JSON.parse(sessionStorage.getItem("neupl")) };
let about, arena, state;
let running = null; // the match whose clock runs
let typing = false; // whether the menus are worked by keys, and so must keep the focus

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

function keep(changes) {
  sessionStorage.setItem("neupl", JSON.stringify(Object.assign(kept, changes)));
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

function likeliest(entries) {
  return entries.length > MOST_BARS ? entries.toSorted((a, b) => b[1] - a[1]).slice(0, MOST_BARS) : entries;
}

function show(next) {
  state = next;
  const score = Number(state.score.toPrecision(3));
  $("score").textContent = score > 0 ? `+${score}` : `${score}`.replace("-", "−");
  arena?.show(state);
  for (const part of ["picture", "text", "board", "poker", "table"]) $(part).hidden = !state[part] || state[part].length === 0;
  if (state.picture) $("picture").src = state.picture;
  if (state.board) drawBoard($("board"), state.board, choose);
  if (state.poker) drawPoker($("poker"), state.poker);
  if (state.table) drawTable($("table"), state.table);
  $("text").textContent = state.text ?? "";
  if (about.style === "rws") showInventory();
  bars("chances", likeliest(state.chances.map(([name, share]) => [(about.rules.mirror && MIRRORED[name]) || name, share])));
  bars("belief", likeliest(state.belief));
  $("believes").hidden = !state.belief.length;
  if (about.style === "buttons") {
    const clickable = new Set(state.board?.clicks.map((click) => click.action));
    showMoves(state.moves.filter(([action]) => !clickable.has(action)));
    const reply = state.reply && !state.board ? `It played ${state.reply}. ` : "";
    const ring = state.board?.last.length ? " Its last move has a ring." : "";
    $("reply").textContent = reply + (state.over ? "" : state.board ? `Your turn. You are blue. ${state.board.goal}${ring}` : "Your turn.");
  }
  if (state.over) showEnd(1 - Math.sign(Math.abs(score) < 1e-5 ? 0 : score));
}

function showInventory() {
  bars("inventory", state.inventory.map((share, kind) => [["rock", "paper", "scissors"][kind], share]));
  $("marker").hidden = state.over;
  const armed = state.inventory.some((share) => Math.abs(share - 1 / 3) > 1e-4);
  $("reply").textContent = state.over ? "This is the whole map. You are the blue arrow."
    : armed ? "A tag counts now, if the other player has picked something up too."
    : "A tag counts only once you both have picked something up.";
}

function showMoves(moves) {
  $("moves").replaceChildren(...moves.map(([action, name]) => {
    const meaning = state.poker?.meanings[name];
    const button = element("button", { onclick: (event) => choose(event, [action]) }, name);
    if (meaning && meaning !== name.toLowerCase()) button.dataset.meaning = meaning;
    return button;
  }));
}

// A click on a board can stand for several actions, as when a pawn is promoted.
async function choose(event, actions) {
  if (actions.length > 1) return showMoves(state.moves.filter(([action]) => actions.includes(action)));
  if (event.detail === 2 || $("play").disabled) return;
  $("play").disabled = true;
  $("reply").textContent = "Its turn.";
  await Promise.all([step(actions[0]), new Promise((wake) => setTimeout(wake, REST_MS))]).finally(() => {
    $("play").disabled = false;
  });
}

function showEnd(outcome) {
  running = null;
  if (kept.counted !== state.match) keep({ counted: state.match, record: kept.record.with(outcome, kept.record[outcome] + 1) });
  showRecord();
  const who = state.agent ? `agent ${state.agent}` : "the random player";
  banner(["You win", "A draw", "You lose"][outcome], `That was ${who}. Press Enter for another game.`);
}

function showRecord() {
  const [won, drawn, lost] = kept.record;
  $("record").textContent = won + drawn + lost ? `${won} won · ${drawn} drawn · ${lost} lost` : "";
}

async function step(action) {
  const next = await ask("step", { match: state.match, turn: state.turn, action });
  if (next.match === state.match) show(next);
}

function enter(first, notice = "") {
  $("opponent").textContent = $("agent").selectedOptions[0].textContent;
  $("notice").textContent = notice;
  banner(about.style === "buttons" ? "" : first.turn ? "Paused" : "Ready", "Any move starts the game.");
  show(first);
}

async function begin(notice = "") {
  running = null;
  if (!typing) document.activeElement.blur(); // so that the keys play the game
  $("skill").disabled = $("agent").value !== "";
  const [agent, skill] = $("skill").disabled ? [Number($("agent").value), 1] : [null, Number($("skill").value)];
  if (skill < 1) banner("One moment", "The first game at a lower level waits until the levels are measured.");
  const first = await ask("new", { match: kept.match, agent, skill, seat: Number($("seat").value) });
  keep({ match: first.match, menus: MENUS.map((id) => $(id).value) });
  enter(first, notice);
}

async function goOn() {
  if (kept.match === null) return begin();
  const found = await ask("look", { match: kept.match }).catch((error) => error);
  if (found instanceof Error) return begin("Your last game is gone, since neupl play was restarted. Here is a new one.");
  MENUS.forEach((id, index) => ($(id).value = kept.menus[index]));
  $("skill").disabled = $("agent").value !== "";
  return enter(found, found.turn && !found.over ? "Your game goes on where it was." : "");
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
  const control = event.target.closest("#controls :is(select, input, button), #play button");
  if (down && control) typing = true;
  if (event.key === "Enter" && down && !event.repeat && !running && !control?.matches("button")) {
    typing = false;
    document.activeElement.blur();
    if (state?.over) begin();
    else if (state && about.style in ACTIONS) run();
  } else if (event.code in KEYS && about.style in ACTIONS && !(control && down)) {
    if (!control) event.preventDefault();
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
    button.tabIndex = -1;
    button.onmousedown = (event) => event.preventDefault(); // it must not take the focus
    button.onpointerdown = () => (document.activeElement.blur(), press(button.dataset.key, true));
    button.onpointerup = button.onpointerleave = () => press(button.dataset.key, false);
  }
  if (![...$("skill").options].some((option) => Number(option.value) === about.skill)) {
    $("skill").add(new Option(`Skill ${about.skill}`, about.skill));
  }
  $("skill").value = about.skill;
  $("new").onclick = () => ((typing = false), begin());
  for (const id of MENUS) $(id).onchange = () => begin();
  $("show").onchange = async () => {
    if (!typing) $("show").blur();
    $("spoiler").hidden = about.open || !$("show").checked;
    if (!running) show(await ask("look", { match: state.match }));
  };
  addEventListener("pointerdown", () => (typing = false));
  addEventListener("keydown", onKey);
  addEventListener("keyup", onKey);
  addEventListener("blur", pause);
  showRecord();
  await goOn();
  $("new").disabled = false;
}

addEventListener("unhandledrejection", (event) => {
  running = null;
  banner("Stopped", event.reason.message);
  $("new").disabled = !about;
});
setUp();
