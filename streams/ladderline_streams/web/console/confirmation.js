// The one place from which the page writes: a dialog that says what will happen, and asks why.

import { createContext, html, useContext, useLayoutEffect, useRef, useState } from "../html.js";
import { Awaited, causeOf } from "../parts/labels.js";
import { useLoaded } from "../service/answers.js";
import { post } from "../service/api.js";

const REASON_CHARACTERS = 1000;

/** Opens the dialog for one of `actions.js`. */
export const Propose = createContext(() => {});

/** `action` is a function that gives one. */
export function Act({ action, label, children }) {
  const propose = useContext(Propose);
  return html`<button class="button" aria-label=${label} onClick=${() => propose(action())}>${children}</button>`;
}

export function Confirmation({ pool, action, onDone, onCancel }) {
  const dialog = useRef();
  const [values, setValues] = useState({});
  const [{ busy, failure }, setProgress] = useState({});
  const { data, error } = useLoaded(action.title, async (signal) => (await action.load?.(signal)) ?? {});
  useLayoutEffect(() => dialog.current.showModal(), []);
  const read = (form) => Object.fromEntries(new FormData(form));
  const submit = async (event) => {
    event.preventDefault();
    if (busy || !data) return;
    const given = read(event.target);
    setProgress({ busy: true });
    try {
      const sent = { pool, ...action.event(given, data), reason: given.reason };
      await post("games", sent, new AbortController().signal, { wait: true });
      dialog.current?.close();
      onDone();
    } catch (refusal) {
      const doubt = refusal.status < 500 ? "Nothing was changed." : "It may have been done. It is safe to try again.";
      setProgress({ failure: `${causeOf(refusal)} ${doubt}` });
    }
  };
  return html`
    <dialog ref=${dialog} class="card confirmation" aria-labelledby="confirmation-title" onClose=${onCancel}
      onCancel=${(event) => busy && event.preventDefault()}>
      <form onSubmit=${submit} onInput=${(event) => setValues(read(event.currentTarget))}>
        <h2 id="confirmation-title">${action.title}</h2>
        ${data ? action.fields?.(data) : html`<${Awaited} error=${error} />`}
        ${data && html`<p class="consequence" aria-live="polite">${action.consequence(values, data)}</p>`}
        <label class="field">
          ${action.needsReason ? "Reason" : "Reason (optional)"}
          <input name="reason" type="text" autocomplete="off" maxlength=${REASON_CHARACTERS}
            required=${action.needsReason} pattern=".*\\S.*" />
        </label>
        <p class="refused" role="alert">${failure}</p>
        <div class="buttons">
          <button type="button" class="button" disabled=${busy}
            onClick=${() => dialog.current.close()}>Go back</button>
          <button class="button primary" aria-disabled=${busy || !data}>${action.verb}</button>
        </div>
      </form>
    </dialog>
  `;
}
