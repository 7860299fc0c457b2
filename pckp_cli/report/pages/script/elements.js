// Elements and numbers. Text always goes in as text.

const byId = (id) => document.getElementById(id);
const range = (count, entry = (index) => index) => Array.from({ length: count }, (_, index) => entry(index));
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function element(tag, children = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[children].flat());
  return made;
}

function fillTable(table, titles, rows) {
  const row = (tag, cells) => element("tr", cells.map((cell) => element(tag, cell)));
  table.tHead.replaceChildren(row("th", titles));
  table.tBodies[0].replaceChildren(...rows.map((cells) => row("td", cells)));
}

// With all of its whole part, and decimals up to `digits` in all.
function formatted(amount, digits = 4) {
  if (Number.isNaN(amount)) return "-";
  const isLong = Math.abs(amount) >= 10 ** digits;
  const rounding = isLong ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return (amount + 0).toLocaleString("en-US", rounding);
}

const signed = (amount, digits) => (amount > 0 ? "+" : "") + formatted(amount, digits);

// Redraws run one at a time, and one that is asked for again while it waits runs once.
const waiting = new Set();
let isDrawing = false;

async function redraw(...works) {
  for (const work of works) waiting.add(work);
  if (isDrawing) return;
  isDrawing = true;
  delete document.body.dataset.drawn;
  try {
    for (const work of waiting) {
      await new Promise((resume) => setTimeout(resume));
      waiting.delete(work);
      await work();
    }
    document.body.dataset.drawn = "yes";
  } finally {
    isDrawing = false;
  }
}
