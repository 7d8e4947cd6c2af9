// A player's season: the one that is running, or how a past one ended.

import { count, counted, ordinal, points } from "../format.js";
import { html, useContext } from "../html.js";
import { Awaited, Name } from "../parts/labels.js";
import { Tick, useLoaded } from "../service/answers.js";
import { get, poolPath } from "../service/api.js";

const FIRST_SEASON = "preseason";

/** Before any season has been started, the record would repeat that of all time. */
export function ThisSeason({ name, record, words }) {
  const { games, wins, draws, losses, peak, placements_left: left } = record;
  const results = [wins, draws, losses].map((each, at) => (each || at !== 1) && `${count(each)} ${words[at]}`);
  return html`
    ${left > 0 && html`<p class="season placements"><b>${counted(left, "placement game")}</b> to go for a rank.</p>`}
    ${name !== FIRST_SEASON && html`
      <p class="season record-so-far">
        <b><${Name} of=${name} /></b>: ${games ? `${results.filter(Boolean).join(", ")}. ` : "no games yet."}
        ${games > 0 && html`Peak <b>${points(peak)}</b>.`}
      </p>
    `}
  `;
}

/** The rest of the profile is as of today. `board` has the `season`, `tag` and `all` of the ladder beside it. */
export function Finish({ pool, board, player }) {
  const { season, tag, all } = board;
  const ids = [player.player, ...(player.merged_from ?? [])];
  const load = async (signal) => {
    const entry = async (id, query) => {
      const page = await get(poolPath(pool, "leaderboard"), { season, around: id, limit: 1, ...query }, signal).catch(
        (error) => (error.status === 404 ? null : Promise.reject(error)),
      );
      return page?.entries.find((each) => each.player === id);
    };
    // The season may have been played under an earlier id.
    const listed = (await Promise.all(ids.map((id) => entry(id, { all: true })))).find(Boolean);
    if (!listed) return {};
    const asked = [entry(listed.player, { all }), tag && entry(listed.player, { all, tag })];
    const [overall, within] = await Promise.all(asked);
    return { overall, within, listed };
  };
  const { data, error, stale } = useLoaded([pool, season, tag, all, ids], load, useContext(Tick));
  if (!data || stale) return error && html`<${Awaited} error=${error} />`;
  const { overall, within, listed } = data;
  const name = html`<${Name} of=${season} />`;
  const tagged = within && html` and <b>${ordinal(within.place)}</b> within <${Name} of=${tag} />`;
  const place = overall ? html`<b>${ordinal(overall.place)}</b> overall${tagged}` : "without a rank";
  const finish = listed && html`Finished ${place} in ${name}, on <b>${points(listed.rating)}</b>`;
  return html`<p class="season finish">${finish ?? html`Not listed on the final ladder of ${name}`}. Today:</p>`;
}
