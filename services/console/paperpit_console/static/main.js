// Signs in, and then starts every panel.

import { startAuctions } from "./auctions.js";
import { startChart } from "./chart.js";
import { startClock } from "./clock.js";
import { startDepth } from "./depth.js";
import { startErrors } from "./errors.js";
import { startFaults } from "./faults.js";
import { startFees } from "./fees.js";
import { startHealth } from "./health.js";
import { startOrders } from "./orders.js";
import { startPositions } from "./positions.js";
import { startRoutes } from "./routes.js";
import { startSandboxes } from "./sandboxes.js";
import { signIn } from "./signin.js";
import { startTape } from "./tape.js";
import { startTicket } from "./ticket.js";
import { startTimeline } from "./timeline.js";
import { startWatchlist } from "./watchlist.js";

await signIn();
for (const start of [
  startSandboxes, startHealth, startClock, startWatchlist, startChart, startDepth, startTape,
  startTicket, startOrders, startTimeline, startRoutes, startFaults, startAuctions, startErrors,
  startPositions, startFees,
]) start();
