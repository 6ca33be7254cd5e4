// Puts the page together. page.py joins all these files into one module, with this one last.

function showHeading({ heading, thinned }) {
  $("#heading").dataset.verdict = heading.verdict;
  document.title = `${heading.title} · msrlab`;
  tell($("#verdict"), heading.title);
  tell($("#reason"), heading.reason);
  const fact = ([label, words]) =>
    element("div", {}, element("dt", {}, label), element("dd", {}, words));
  $("#facts").replaceChildren(...heading.facts.map(fact));
  const caveats = heading.caveats.join("; ");
  tell($("#caveats"), caveats && `Outside what is proved: ${caveats}.`);
  const notes = thinned.join(" ");
  tell($("#thinned"), notes && `This page is thinned out. ${notes} The run folder has it all.`);
}

function showEvents({ entries }) {
  const entry = ([round, words]) => {
    const onclick = () => player.choose({ index: story.indexOf(round) });
    return element("li", {}, element("button", { onclick }, `Round ${counted(round)}`), words);
  };
  $("#events").hidden = !entries.length;
  $("#events ol").replaceChildren(...entries.map(entry));
}

function showNews(news) {
  story.absorb(news);
  showHeading(story);
  showEvents(story);
}

function redraw() {
  readPalette();
  drawLegends();
  player.choose({ afresh: true });
}

/** An unsafe run opens at its first violation, and any other on a node that is free. */
function opening() {
  if (story.violation) return [story.indexOf(story.violation.round), story.violator];
  const index = story.live ? Math.max(story.frames.length - 1, 0) : 0;
  return [index, story.nodesWhere(story.frames[index], ({ look }) => look === "regular")[0] ?? 0];
}

const { setting, news } = await unpack($("#data").textContent);
const story = new Story(setting);
const player = new Player(story);
player.panels = [
  new ValuesChart("#values", story, player),
  new SpreadChart("#spread", story, player),
  new Timeline("#timeline", story, player),
  new Network("#network", story, player),
  new Inspector(story, player),
];
showNews(news);
[player.index, player.node] = opening();
redraw();

let drawnWidth = $("main").clientWidth;
new ResizeObserver(() => {
  if (drawnWidth !== $("main").clientWidth) requestAnimationFrame(redraw);
  drawnWidth = $("main").clientWidth;
}).observe($("main"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
