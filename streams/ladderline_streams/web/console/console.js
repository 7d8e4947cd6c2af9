// The moderator's console: the way in, and its three parts.

import { html, useContext, useState } from "../html.js";
import { Guard } from "../parts/guard.js";
import { Awaited, causeOf, Name } from "../parts/labels.js";
import { Search } from "../parts/search.js";
import { go } from "../route.js";
import { Tick, useLoaded } from "../service/answers.js";
import { get, request } from "../service/api.js";
import { Token } from "../service/token.js";
import { Confirmation, Propose } from "./confirmation.js";
import { suspectRoute } from "./links.js";
import { Log } from "./log.js";
import { Flags, Moderated } from "./queues.js";
import { Suspect } from "./suspect.js";

const MODERATING = ["moderate", "admin"];
const UNKNOWN = "The service does not know that key.";

export function Console({ route }) {
  const { attempt, change } = useContext(Token);
  const tick = useContext(Tick);
  const { data: key, error, stale } = useLoaded(attempt, (signal) => get("key", {}, signal), tick);
  const [action, setAction] = useState(null);
  const [done, setDone] = useState({ count: 0, text: "" });
  if (!key || stale) return html`<${Awaited} error=${error} />`;
  if (!MODERATING.includes(key.role)) return html`<${SignIn} onToken=${change} />`;
  const finish = () => {
    setDone({ count: done.count + 1, text: action.done });
    setAction(null);
  };
  const open = (player) => go(suspectRoute(route, player));
  const log = html`<${Guard} key=${route.player}><${Log} route=${route} /><//>`;
  // A paused page has no ticks, and must show what its own user has done all the same.
  return html`
    <${Tick.Provider} value=${tick + done.count}>
      <${Propose.Provider} value=${setAction}>
        <div class="console">
          <div class="console-bar">
            <${Search} route=${route} label="Look into a player" onChoose=${open} />
            <p role="status" class="done"><bdi>${done.text}</bdi></p>
            <small>${key.name ? html`Signed in as <${Name} of=${key.name} />` : "This service has no keys"}</small>
          </div>
          <div class="columns ${route.player ? "with-suspect" : ""}">
            <div>
              <${Guard}><${Flags} route=${route} /><//>
              ${route.player && log}
              <${Guard}><${Moderated} route=${route} /><//>
            </div>
            <div>${route.player ? html`<${Guard} key=${route.player}><${Suspect} route=${route} /><//>` : log}</div>
          </div>
          ${action && html`
            <${Confirmation} pool=${route.pool} action=${action} onDone=${finish} onCancel=${() => setAction(null)} />
          `}
        </div>
      <//>
    <//>
  `;
}

/** A key is tried before it is kept, or a mistyped one would lock the boards too. */
function SignIn({ onToken }) {
  const [refusal, setRefusal] = useState("");
  const submit = async (event) => {
    event.preventDefault();
    const token = event.target.elements.token.value.trim();
    try {
      const { name, role } = await (await request("key", {}, undefined, undefined, token)).json();
      if (MODERATING.includes(role)) onToken(token, false);
      else setRefusal(name ? `That key has the role ${role}.` : UNKNOWN);
    } catch (error) {
      setRefusal(error.status === 401 ? UNKNOWN : causeOf(error));
    }
  };
  return html`
    <form class="card narrow" onSubmit=${submit}>
      <h2>For moderators</h2>
      <p>Enter a key with the role <b>moderate</b>. It is kept for this tab only.</p>
      <label class="field">Key <input name="token" type="password" autocomplete="current-password" required /></label>
      <p class="refused" role="alert">${refusal}</p>
      <button class="button primary">Open the console</button>
    </form>
  `;
}
