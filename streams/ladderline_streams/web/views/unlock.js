// Asking for the read token.

import { html, useLayoutEffect, useRef } from "../html.js";

export function Unlock({ refused, onToken }) {
  const input = useRef();
  useLayoutEffect(() => input.current.focus(), []);
  const submit = (event) => {
    event.preventDefault();
    const { token, remember } = event.target.elements;
    onToken(token.value.trim(), remember.checked);
  };
  return html`
    <form class="card narrow" onSubmit=${submit}>
      <h1>These ratings are private</h1>
      <p>Enter the service's read token to see them.</p>
      <label class="field">
        Read token <input ref=${input} name="token" type="password" autocomplete="current-password" required />
      </label>
      <p class="refused" role="alert">${refused && "The service did not accept that token."}</p>
      <label class="check"><input name="remember" type="checkbox" /> Remember it on this device</label>
      <button class="button primary">Show ratings</button>
    </form>
  `;
}
