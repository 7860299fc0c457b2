// Every view draws a cell as one of 256 shades, so no colour rests on a rounded fraction.

const RAMP = ["#30509e", "#2f9fc4", "#3dbb85", "#b5d445", "#f6b93b", "#e8682c", "#a8203a"];
const GREY_RAMP = ["#e9ebee", "#6f7680"];
const HUES = 200; // the first shades, along RAMP
const GREYS = 52; // the next, along GREY_RAMP
const [BLANK_SHADE, WASTE_SHADE, LATER_SHADE, UNMINED_SHADE] = range(4, (place) => HUES + GREYS + place);

function along(ramp, count) {
  const channels = ramp.map((colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)));
  return range(count, (place) => {
    const position = (place * (ramp.length - 1)) / (count - 1);
    const [low, high] = [channels[Math.floor(position)], channels[Math.ceil(position)]];
    return `rgb(${low.map((each, channel) => Math.round(each + (high[channel] - each) * (position % 1)))})`;
  });
}

const SHADES = [
  ...along(RAMP, HUES), ...along(GREY_RAMP, GREYS),
  "rgb(205,170,225)", "rgb(186,160,120)", "rgb(178,184,193)", "rgb(224,227,231)",
];
const COLOUR_SCALE = SHADES.map((colour, shade) => [shade / (SHADES.length - 1), colour]);

// The shade of group `number`, from 1, among `count`. Up to 200 groups each have their own.
const hueOf = (number, count) => (count > 1 ? Math.round(((number - 1) * (HUES - 1)) / (count - 1)) : 0);

// A colouring has the shade of a layer's number in the chosen pit, perhaps one for it outside, and
// the entries of its legend.
function colouringOf(layer) {
  return { group: byGroup, label: byLabel, amount: byAmount }[layer.kind](layer);
}

function byGroup({ title, last }) {
  const inside = (number) => (number ? hueOf(number, last) : BLANK_SHADE);
  const legend = last > 24
    ? [ramp(`${title} 1`, formatted(last))]
    : range(last, (place) => swatch(inside(place + 1), place ? String(place + 1) : `${title} 1`));
  return { inside, legend };
}

function byLabel({ labels }) {
  const hued = labels.filter((label) => label && label !== "waste").sort();
  const shades = labels.map((label) => {
    if (label === "waste") return WASTE_SHADE;
    return label ? hueOf(hued.indexOf(label) + 1, hued.length) : BLANK_SHADE;
  });
  const legend = labels.flatMap((label, place) => (label ? [swatch(shades[place], label)] : []));
  return { inside: (place) => shades[place], legend };
}

function byAmount({ title, range: [low, high] }) {
  const shade = (first, count, blank) => (amount) => {
    const share = Math.min(Math.max((amount - low) / (high - low || 1), 0), 1);
    return Number.isNaN(amount) ? blank : first + Math.round(share * (count - 1));
  };
  const legend = [ramp(`${title}: ${formatted(low, 3)} or less`, `${formatted(high, 3)} or more`)];
  return { inside: shade(0, HUES, BLANK_SHADE), outside: shade(HUES, GREYS, UNMINED_SHADE), legend };
}

function legendOf(layer, hasBlanks) {
  const colouring = colouringOf(layer);
  const blanks = hasBlanks ? [swatch(BLANK_SHADE, `mined, with no ${layer.title}`)] : [];
  const greys = colouring.outside
    ? [ramp("outside the chosen pit", "", GREY_RAMP)]
    : [swatch(LATER_SHADE, "beyond the chosen pit"), swatch(UNMINED_SHADE, "in no pit")];
  return [...colouring.legend, ...blanks, ...greys];
}

function swatch(shade, label) {
  const patch = element("i");
  patch.style.background = SHADES[shade];
  return element("span", [patch, label]);
}

function ramp(first, last, colours = RAMP) {
  const patch = element("i", [], { className: "ramp" });
  patch.style.background = `linear-gradient(to right, ${colours})`;
  return element("span", [first, patch, last]);
}
