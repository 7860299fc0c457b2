// The surface, the plan and the sections, with their colours and the facts of the block under the pointer.

function addViews(choice, scene) {
  const blocks = new Blocks(scene);
  const frame = blocks.frame(choice.allSeries.at(-1).word);
  const slices = [
    new Slice(blocks, frame, "plan", "Plan", [0, 1, 2]),
    new Slice(blocks, frame, "section-x", "Section", [0, 2, 1]),
    new Slice(blocks, frame, "section-y", "Section", [1, 2, 0]),
  ];
  const views = [...slices, new Surface(blocks, frame)];
  const menu = byId("colour");
  const colouredBy = () => blocks.layer(menu.value);
  const drawings = views.map((view) => async () => {
    await view.draw(blocks.painter(choice, colouredBy()));
    tellOfBlocks(blocks, view);
  });

  // A section opens where it cuts the most of the pit, and the plan with half of it below.
  const profiles = blocks.profiles(choice.series.word, choice.end || Infinity);
  slices.forEach(({ slider, through }, place) => {
    slider.value = through === 2 ? middleOf(profiles[2]) : profiles[through].indexOf(Math.max(...profiles[through]));
    slider.oninput = () => redraw(drawings[place]);
  });

  const offered = blocks.layers.filter(({ name }) => !["mined", "is"].includes(name));
  menu.append(...offered.map(({ title, name }) => new Option(title, name)));
  const showLegend = () => {
    const { isMined, shade } = blocks.painter(choice, colouredBy());
    const hasBlanks = blocks.rows.some((_, cell) => isMined(cell) && shade(cell) === BLANK_SHADE);
    byId("legend").replaceChildren(...legendOf(colouredBy(), hasBlanks));
  };
  menu.onchange = () => redraw(showLegend, ...drawings);

  // A series opens in its own colours, and the pit of whole blocks in the shells'.
  let shown = null;
  choice.follow(() => {
    const { word } = choice.series;
    if (word !== shown && colouredBy().kind === "group") menu.value = word === "mined" ? "shell" : word;
    shown = word;
  });
  choice.follow(showLegend);
  for (const drawing of drawings) choice.follow(drawing);
}

function middleOf(counts) {
  let left = counts.reduce((sum, count) => sum + count) / 2;
  return counts.findIndex((count) => (left -= count) <= 0);
}

function tellOfBlocks(blocks, view) {
  const [box, card] = [byId(view.id), byId("block")];
  if (box.onpointerleave) return;
  const place = ({ clientX, clientY }) => {
    const left = Math.min(clientX + 16, document.documentElement.clientWidth - card.offsetWidth - 4);
    const top = clientY + 16 + card.offsetHeight > innerHeight ? clientY - 16 - card.offsetHeight : clientY + 16;
    Object.assign(card.style, { left: `${left}px`, top: `${top}px` });
  };
  const hide = () => { card.hidden = true; };
  let pointer = { clientX: 0, clientY: 0 };
  const follow = (event) => place((pointer = event));
  const tell = ({ points: [point] }) => {
    const cell = view.cellUnder(point);
    const facts = blocks.rows[cell] ? blocks.factsOf(cell) : [];
    card.replaceChildren(...facts.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
    card.hidden = facts.length === 0;
    place(pointer);
  };
  Object.assign(box, { onpointermove: follow, onpointerdown: follow, onpointerleave: hide });
  box.on("plotly_hover", tell);
  box.on("plotly_click", tell);
  box.on("plotly_unhover", hide);
  addEventListener("scroll", hide);
}
