// Each job of a study against the one that is chosen as its base.

const MOST_BARS = 40;

function addStudy(jobs) {
  const menu = byId("base");
  menu.append(...jobs.map(({ name }) => new Option(name)));
  menu.selectedIndex = Math.max(jobs.findIndex(({ name }) => /^base([ _-]?(case|line))?$/i.test(name)), 0);
  const compare = () => compareJobs(jobs, jobs[menu.selectedIndex]);
  menu.onchange = () => redraw(compare);
  return compare;
}

function compareJobs(jobs, base) {
  const changeOf = (job) => (job.measure === base.measure ? job.figure - base.figure : NaN);
  const shareOf = (job) => {
    const share = (100 * changeOf(job)) / Math.abs(base.figure);
    return Number.isFinite(share) ? `${signed(share, 3)}%` : "-";
  };
  const rows = jobs.map((job) => [job.name, job.measure + job.remark, formatted(job.figure), signed(changeOf(job)), shareOf(job)]);
  fillTable(byId("jobs"), ["job", "measure", "figure", `against ${base.name}`, "as a share"], rows);
  byId("jobs").tBodies[0].rows[jobs.indexOf(base)].className = "chosen";

  const alike = jobs.filter((job) => job.measure === base.measure);
  const furthest = alike.sort((one, other) => Math.abs(changeOf(other)) - Math.abs(changeOf(one))).slice(0, MOST_BARS);
  const drawn = furthest.sort((one, other) => changeOf(one) - changeOf(other));
  const some = alike.length > MOST_BARS ? `: the ${MOST_BARS} that differ most` : "";
  byId("against-caption").textContent = `The ${base.measure} against that of ${base.name}${some}`;
  byId("against").style.height = `${90 + 26 * drawn.length}px`;
  const bars = {
    type: "bar", orientation: "h", x: drawn.map(changeOf), y: drawn.map(({ name }) => asText(name)),
    text: drawn.map(shareOf), hoverinfo: "x+y",
    marker: { color: drawn.map((job) => (changeOf(job) < 0 ? "#c0392b" : "#1f5fa8")) },
  };
  return plot("against", [bars], { xaxis: { title: { text: `change in ${base.measure}` } }, yaxis: { type: "category" } });
}
