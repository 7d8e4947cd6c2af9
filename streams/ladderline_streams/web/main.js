// The frame around every view.

import { html, render, useCallback, useEffect, useState } from "./html.js";
import { Guard } from "./parts/guard.js";
import { Header } from "./parts/header.js";
import { Notice } from "./parts/labels.js";
import { EMBEDDED, useRoute } from "./route.js";
import { Outdated, Tick } from "./service/answers.js";
import { useConnection } from "./service/connection.js";
import { Models, useLoadedModels } from "./service/models.js";
import { forgetInOtherTabs, hasToken, keepToken, onForgottenElsewhere, Token } from "./service/token.js";
import { Embedded } from "./views/embedded.js";
import { Pool } from "./views/pool.js";
import { Pools } from "./views/pools.js";
import { Unlock } from "./views/unlock.js";
import { useWayfinding } from "./wayfinding.js";

function Page() {
  const route = useRoute();
  const [paused, setPaused] = useState(false);
  const [attempt, setAttempt] = useState(0);
  const [outdated, setOutdated] = useState(0);
  const countOutdated = useCallback((change) => setOutdated((before) => before + change), []);
  const { state, tick, lock } = useConnection(route.pool, paused, attempt);
  const locked = state === "locked" || state === "refused";
  const shown = locked ? "locked" : paused ? "paused" : outdated ? "offline" : state;
  const models = useLoadedModels(`${attempt} ${state === "live"}`);
  useWayfinding(route, locked);
  const changeToken = (token, remember) => {
    keepToken(token, remember);
    if (!token) lock();
    setPaused(false);
    setAttempt((before) => before + 1);
  };
  const forgetToken = () => {
    changeToken(null);
    forgetInOtherTabs();
  };
  useEffect(() => void onForgottenElsewhere(() => changeToken(null)), []);
  const skip = (event) => {
    event.preventDefault();
    document.querySelector("main").focus();
  };
  return html`
    <${Models.Provider} value=${models}>
      <a class="skip" href="#main" onClick=${skip}>Skip to content</a>
      <${Header} route=${route} state=${shown} onPause=${() => setPaused(!paused)} />
      <main id="main" tabindex="-1">
        <div role="status">${shown === "offline" && html`<${Offline} />`}</div>
        <${Tick.Provider} value=${tick}>
          ${locked && html`<${Unlock} refused=${state === "refused"} onToken=${changeToken} />`}
          <${Outdated.Provider} value=${countOutdated}>
            <${Token.Provider} value=${{ attempt, change: changeToken }}>
              ${!locked && html`<${Guard} key=${route.pool}><${route.pool ? Pool : Pools} route=${route} /><//>`}
            <//>
          <//>
        <//>
      </main>
      <footer>
        <a href="openapi.json">HTTP API</a>
        <button class="plain" hidden=${!hasToken()} onClick=${forgetToken}>
          Forget the token
        </button>
      </footer>
    <//>
  `;
}

function Offline() {
  return html`
    <${Notice} kind="bad" title="The service is not answering.">
      What you see may be out of date. The page keeps trying.
    <//>
  `;
}

render(html`<${EMBEDDED ? Embedded : Page} />`, document.getElementById("page"));
