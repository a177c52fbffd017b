// The national best bid and offer as a band over time, with the trades here and their sizes.

import { state, now, on } from "./state.js";
import { $, empty, fill, h, span, svg } from "./dom.js";
import { dollars, greatest, price } from "./money.js";
import { Panel } from "./panel.js";
import { SECOND, time } from "./times.js";
import { series, tag, word } from "./words.js";

const MARGIN = { top: 12, right: 58, bottom: 22, left: 12 };
const VOLUME_HEIGHT = 30;
const CENT = 10_000n;
const MIN_SPAN_NS = 10n * SECOND;
const MAX_SPAN_NS = 900n * SECOND;

const least = (values) => values.reduce((a, b) => (a < b ? a : b));
/** From exact values to pixels, the only place where a price becomes a float. */
const scale = (low, high, from, to) => (value) =>
  Math.round((from + (Number(BigInt(value) - low) / Number(high - low)) * (to - from)) * 10) / 10;

/** About five round prices that enclose these. */
function gridPrices(prices) {
  const [low, high] = [least(prices), greatest(prices)];
  let step = CENT;
  for (let turn = 0; (high - low) / step > 6n; turn++) step = turn % 3 === 1 ? (step * 5n) / 2n : step * 2n;
  const first = ((low - 1n) / step) * step;
  return Array.from({ length: Number((high - first) / step) + 2 }, (_, at) => first + BigInt(at) * step);
}

function band(quotes, end, x, y) {
  const paths = { spread: "", bidMicros: "", askMicros: "" };
  quotes.forEach((quote, at) => {
    const [from, to] = [Math.max(MARGIN.left, x(quote.timeNs)), x(quotes[at + 1]?.timeNs ?? end)];
    const sides = ["bidMicros", "askMicros"].filter((side) => BigInt(quote[side]));
    for (const side of sides) paths[side] += `${BigInt(quotes[at - 1]?.[side] ?? 0) ? "L" : "M"}${from} ${y(quote[side])}H${to}`;
    if (sides.length === 2) paths.spread += `M${from} ${y(quote.bidMicros)}H${to}V${y(quote.askMicros)}H${from}Z`;
  });
  return [svg("path", { class: "spread", d: paths.spread }), svg("path", { class: "edge", d: paths.bidMicros + paths.askMicros })];
}

function plot(book, width, height) {
  const times = [...book.quotes, ...book.trades].map(({ timeNs }) => BigInt(timeNs));
  if (!times.length) return null;
  const end = greatest([now(), ...times]);
  const since = BigInt(book.quotes[0]?.timeNs ?? least(times));
  const start = least([end - MIN_SPAN_NS, greatest([since, end - MAX_SPAN_NS])]);
  const quotes = book.quotes.filter((_, at) => BigInt(book.quotes[at + 1]?.timeNs ?? end) >= start);
  const trades = book.trades.filter((trade) => !trade.busted && BigInt(trade.timeNs) >= start);
  const quoted = quotes.flatMap((quote) => [quote.bidMicros, quote.askMicros]);
  const prices = [book.last, ...quoted, ...trades.map((trade) => trade.priceMicros)].map(BigInt).filter(Boolean);
  if (!prices.length) return null;

  const [right, floor] = [width - MARGIN.right, height - MARGIN.bottom];
  const grid = gridPrices(prices);
  const x = scale(start, end, MARGIN.left, right);
  const y = scale(grid[0], grid.at(-1), floor - VOLUME_HEIGHT - 6, MARGIN.top);
  const bar = scale(0n, greatest([1n, ...trades.map(({ qty }) => qty)]), 1, VOLUME_HEIGHT);
  const rule = (kind, micros) => svg("line", { class: kind, x1: MARGIN.left, x2: right, y1: y(micros), y2: y(micros) });
  const label = (micros) => svg("text", { x: right + 9, y: y(micros) + 3.5 }, dollars(micros));
  const isClear = (micros) => book.last === "0" || Math.abs(y(micros) - y(book.last)) > 14;
  const moment = (anchor, at) => {
    const ns = start + ((end - start) * BigInt(at)) / 3n;
    return svg("text", { x: x(ns), y: height - 7, "text-anchor": anchor }, time(ns));
  };
  const print = ({ timeNs, priceMicros, qty, aggressor }) =>
    svg("g", { class: word(aggressor) },
      svg("rect", { class: "volume", x: x(timeNs) - 1, y: floor - bar(qty), width: 2, height: bar(qty) }),
      svg("circle", { class: "print", cx: x(timeNs), cy: y(priceMicros), r: 3 }));
  return svg("svg", { width, height, role: "img", "aria-label": `Prices of ${state.symbol}` },
    grid.map((micros) => [rule("grid", micros), isClear(micros) && label(micros)]),
    ["start", "middle", "middle", "end"].map(moment),
    band(quotes, end, x, y),
    trades.map(print),
    book.last !== "0" && [
      rule("mark", book.last),
      svg("rect", { class: "flag", x: right + 4, y: y(book.last) - 8, width: MARGIN.right - 10, height: 16, rx: 3 }),
      label(book.last),
    ]);
}

export function startChart() {
  const panel = new Panel("chart");
  let shown;
  function draw() {
    if (!shown) return;
    const { nbbo, last, status } = shown;
    fill($("#quote"),
      h("b", {}, series(state.symbol)),
      span("last", price(last)),
      word(status) !== "active" && tag(word(status), "warn"),
      span("nbbo dim", "NBBO ", span("buy", price(nbbo.bidMicros)), " × ", span("sell", price(nbbo.askMicros))));
    panel.show(plot(shown, panel.body.clientWidth, panel.body.clientHeight) ?? empty("No prices yet."));
  }
  panel.aside(span("info", "▬"), " NBBO  ", span("buy", "●"), span("sell", "●"), " trades here");
  on("market", (book) => ((shown = book), draw()));
  on("status", draw);
  new ResizeObserver(draw).observe(panel.element);
}
