// The board alone, for another site to frame. It never asks for a token, which the framing site could coax from a user.

import { html } from "../html.js";
import { Awaited } from "../parts/labels.js";
import { useRoute } from "../route.js";
import { Tick, useAnswer } from "../service/answers.js";
import { useConnection } from "../service/connection.js";
import { LADDER, Models, useLoadedModels } from "../service/models.js";
import { Board, useBoard } from "./board.js";

export function Embedded() {
  const route = { pool: "default", ...useRoute() };
  const { state, tick } = useConnection(route.pool, false, 0);
  const models = useLoadedModels(`${state === "live"}`);
  const locked = state === "locked" || state === "refused";
  return html`
    <main class="embedded">
      <${Models.Provider} value=${models}>
        <${Tick.Provider} value=${tick}>
          ${locked ? html`<p class="empty">This board is not public.</p>` : html`<${PoolBoard} route=${route} />`}
        <//>
      <//>
    </main>
  `;
}

function PoolBoard({ route }) {
  const { data: status, error } = useAnswer(route.pool);
  const listed = useAnswer(route.pool, "seasons", {}, `${Boolean(status)} ${status?.season}`);
  if (error?.status === 404) return html`<p class="empty">No games yet.</p>`;
  if (!status || !listed.data) return html`<${Awaited} error=${error} />`;
  const model = status.models.includes(route.model) ? route.model : LADDER;
  const seasons = model === LADDER ? listed.data.seasons : [];
  const ended = seasons.findLast((season) => season.name === route.season && season.end);
  return html`<${ChosenBoard} route=${route} status=${status} model=${model} seasons=${seasons} ended=${ended} />`;
}

function ChosenBoard(shown) {
  const { route, model, ended } = shown;
  const board = useBoard(route, { model, all: Boolean(route.all), tag: route.tag, season: ended?.name });
  return html`<${Board} ...${shown} board=${board} selected=${route.around} />`;
}
