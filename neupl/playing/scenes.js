// Boards, cards and tables, from what scenes.py and board.py send. Names only ever go in as text.
const OWNERS = ["empty", "own", "theirs", "void"];
const OWNER_WORDS = ["empty", "yours", "the opponent's", "no cell"];

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// `choose` gets the event, and the actions that a completed click may stand for.
export function drawBoard(holder, board, choose, picked = null) {
  const clicks = board.clicks.filter((click) => click.source === picked);
  const [height, width] = [board.rows.length, board.rows[0].length];
  const cell = (number, row, column) => {
    const actions = clicks.filter((click) => click.targets.includes(number));
    const movable = board.clicks.some((click) => click.source === number);
    const owner = board.owners[number];
    const button = element("button", {
      className: `cell ${OWNERS[owner]}`,
      disabled: !actions.length && !movable,
      ariaLabel: `row ${row + 1}, column ${column + 1}: ${OWNER_WORDS[owner]}`,
      onclick: (event) => {
        if (actions.length) choose(event, actions.map((click) => click.action));
        else drawBoard(holder, board, choose, number === picked ? null : number);
      },
    }, element("span", { textContent: board.marks[number] && `${board.marks[number]}\uFE0E` }));
    button.classList.toggle("last", board.last.includes(number));
    button.classList.toggle("picked", number === picked);
    button.classList.toggle("target", actions.length > 0 && actions[0].targets.length === 1);
    if (actions[0]?.targets.length > 1) button.dataset.column = column;
    return button;
  };
  const across = width + (Math.abs(board.slant) * (height - 1)) / 2;
  holder.style.setProperty("--across", across);
  holder.style.setProperty("--down", height);
  holder.classList.toggle("slanted", board.slant !== 0);
  holder.replaceChildren(...board.rows.map((numbers, row) => {
    const line = element("div", {}, ...numbers.map((number, column) => cell(number, row, column)));
    line.style.setProperty("--shift", (board.slant > 0 ? row : board.slant < 0 ? height - 1 - row : 0) / 2);
    return line;
  }));
  holder.onpointerover = holder.onpointerleave = ({ target }) => {
    for (const each of holder.querySelectorAll("[data-column]")) {
      each.classList.toggle("aimed", each.dataset.column === target.closest(".cell")?.dataset.column);
    }
  };
}

export function drawPoker(holder, table) {
  const card = (name) => element("span", { className: `card ${name === "?" ? "back" : name.endsWith("♥") ? "red" : ""}` }, name);
  const place = (caption, ...parts) => element("figure", {}, ...parts, element("figcaption", {}, caption));
  holder.replaceChildren(
    place("Your card", card(table.own)),
    ...table.public.map((name) => place("Public", card(name))),
    place("Pot", element("span", { className: "pot" }, `${table.pot}`)),
    place("Its card", card(table.theirs)),
    element("p", {}, table.history.join(" ") || "You both put 1 in the pot."),
  );
}

export function drawTable(holder, rows) {
  holder.replaceChildren(
    element("caption", {}, "What you see"),
    ...rows.map(([name, value]) => element("tr", {}, element("th", {}, name), element("td", {}, value))),
  );
}
