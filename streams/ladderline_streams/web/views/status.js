// The operator's view: what needs attention, the last refit, the forecasts' record, the models and their parameters.

import { Calibration } from "../charts/calibration.js";
import { count, counted, figure, moment, period, points, sentence } from "../format.js";
import { html } from "../html.js";
import { Guard } from "../parts/guard.js";
import { Change, Facts, Notice, When } from "../parts/labels.js";
import { PlayerLink } from "../parts/players.js";
import { Link } from "../route.js";
import { useAnswer } from "../service/answers.js";
import { useModels } from "../service/models.js";
import { usePlayers } from "../service/players.js";
import { Parameters } from "./parameters.js";

const RESTATED_PLAYERS = 8;
const bySize = (one, other) => Math.abs(other.change) - Math.abs(one.change);

export function Status({ status }) {
  const part = (Part) => html`<${Guard}><${Part} ...${status} /><//>`;
  return html`
    ${part(Warnings)}
    <div class="columns">
      <div>${[TrackRecord, Restatement, Rules].map(part)}</div>
      <div>${[Boards, Refit, Parameters].map(part)}</div>
    </div>
  `;
}

function Warnings(status) {
  const { quarantined, refit, refit_failure: failure, rebuilding, restating, disconnected, groups } = status;
  const { described } = useModels();
  const failedModels = Object.entries(refit ?? {}).filter(([name, cause]) => name.endsWith("_error") && cause);
  const warnings = [
    quarantined && [
      "bad",
      "Quarantined.",
      `${sentence(quarantined.error)} The last good ratings stay in place, and new events wait in the journal.`,
    ],
    failure && [
      "bad",
      "The last refit failed.",
      `${sentence(failure.error)} That was on ${moment(failure.time)}. The last good ratings stay in place.`,
    ],
    ...failedModels.map(([name, cause]) => [
      "bad",
      `The ${described(name.replace(/_error$/, "")).label} model did not run.`,
      sentence(cause),
    ]),
    ...status.archive_faults.map(({ cause, error, time, mended }) => [
      mended ? "" : "bad",
      mended ? "A fault of the archive was mended." : `The archive has a fault: ${cause}.`,
      `${sentence(error)} That was on ${moment(time)}.`,
    ]),
    ...(status.warnings ?? []).map((text) => ["warn", "Ignored.", sentence(text)]),
    rebuilding && [
      "warn",
      "Rebuilding.",
      "The pool is being restored from the journal, and may lack its newest games.",
    ],
    restating && ["", "Restating.", "A void, a late game or a new setting is waiting for the next refit."],
    disconnected && [
      "warn",
      "Disconnected.",
      `${count(groups)} groups of players have never met each other, so ratings compare only within a group.`,
    ],
  ];
  return warnings
    .filter(Boolean)
    .map(([kind, title, text]) => html`<${Notice} kind=${kind} title=${title}>${text}<//>`);
}

function Boards({ pool, models }) {
  const { described } = useModels();
  const link = ({ name, label, description }) => html`
    <li><${Link} to=${{ pool, model: name }}>${label}<//><small>${description}</small></li>
  `;
  return html`
    <section class="card">
      <h2>Leaderboards by model</h2>
      <ul class="model-list">${models.map(described).map(link)}</ul>
    </section>
  `;
}

function Refit({ refit }) {
  const facts = refit && [
    ["Finished", html`<${When} time=${refit.finished} />`],
    ["Games", count(refit.games)],
    ["Took", `${refit.seconds.toFixed(refit.seconds < 1 ? 2 : 1)} s`],
  ];
  return html`
    <section class="card">
      <h2>Last refit</h2>
      <p class="remark">A refit smooths the whole history and tunes the parameters.</p>
      ${facts
        ? html`<${Facts} of=${facts} layout="tiles" />`
        : html`<p class="empty">None yet. Ratings already follow each game.</p>`}
      ${refit?.notes.length > 0 && html`<ul class="notes">${refit.notes.map((note) => html`<li>${note}</li>`)}</ul>`}
    </section>
  `;
}

function TrackRecord({ forecast: { games, log_loss: loss, calibration: bins } }) {
  const gap = games && bins.reduce((sum, bin) => sum + Math.abs(bin.observed - bin.predicted) * bin.games, 0) / games;
  const facts = games > 0 && loss !== null && [
    ["Latest games", count(games)],
    ["Log-loss", loss.toFixed(3)],
    ["Mean gap", `${(100 * gap).toFixed(1)}%`],
  ];
  return html`
    <section class="card">
      <h2>Forecast calibration</h2>
      <p class="remark">
        How favourites scored against what was forecast, a draw counting half. On the diagonal, the two agree.
        Bars are 95% intervals.
      </p>
      ${facts
        ? html`<${Facts} of=${facts} layout="tiles" /><${Calibration} bins=${bins} />`
        : html`<p class="empty">No game has been forecast yet.</p>`}
    </section>
  `;
}

function Rules(status) {
  const { min_games: games, max_deviation: deviation, idle_days: days } = status.board;
  const facts = [
    ["Provisional", `under ${counted(games, "game")}, or deviation over ${figure(deviation)}`],
    ["Idle", `after ${counted(Number(days.toPrecision(3)), "day")} without a game`],
    status.settings["season.every"] && ["New season every", period(status.settings["season.every"])],
    ...(status.upcoming_seasons ?? []).map(({ name, start }) => [`${name} starts`, moment(start)]),
    ["Rating period", period(status.period)],
    status.settled_until && ["Settled until", moment(status.settled_until)],
    ["Version", count(status.version)],
    ["Newest snapshot", status.snapshot_version === null ? "none yet" : `version ${count(status.snapshot_version)}`],
  ];
  return html`<section class="card"><h2>Rules and progress</h2><${Facts} of=${facts} /></section>`;
}

function Restatement({ pool }) {
  const { data } = useAnswer(pool, "restatement");
  const own = (data?.adjustments ?? []).map(({ reason, players: [entry] }) => ({ reason, ...entry }));
  const largest = own.toSorted(bySize).slice(0, RESTATED_PLAYERS);
  const { data: players } = usePlayers(pool, largest.map((each) => each.player));
  if (!largest.length || !players) return null;
  const row = ({ player, reason, before, after, change }) => html`
    <tr>
      <th scope="row"><${PlayerLink} route=${{ pool }} of=${players.get(player)} /></th>
      <td>${reason}</td>
      <td>${points(before)} → ${points(after)}</td>
      <td><${Change} by=${change} /></td>
    </tr>
  `;
  return html`
    <section class="card">
      <h2>Last refunds and corrections</h2>
      <p class="remark">
        Made on ${moment(data.adjustments[0].time)}.${own.length > largest.length && " These are some of them."}
      </p>
      <table class="figures"><tbody>${largest.map(row)}</tbody></table>
    </section>
  `;
}
