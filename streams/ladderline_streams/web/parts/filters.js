// Choosing whose ladder it is: a season, and a tag.

import { html, useId, useState } from "../html.js";
import { go } from "../route.js";
import { useLoaded } from "../service/answers.js";
import { get, poolPath } from "../service/api.js";
import { tagValue } from "./players.js";

const narrow = (route, fields) => go({ ...route, ...fields, cursor: null, around: null });
/** A profile prints a space after the colon. */
const spelt = (text) => text.trim().replace(/\s*:\s*/, ":");

/** `seasons` are oldest first. A name that was used twice means the later one, as it does to the service. */
export function SeasonChoice({ route, seasons, ended }) {
  const [running, ...past] = new Set(seasons.map((season) => season.name).reverse());
  if (!past.length) return null;
  const choose = (event) => narrow(route, { season: event.target.value });
  return html`
    <select aria-label="Season" value=${ended?.name ?? ""} onChange=${choose}>
      <option value="">${running} (now)</option>
      ${past.map((name) => html`<option key=${name} value=${name}>${name}</option>`)}
    </select>
  `;
}

/** The pool's tags are offered while typing, and the value of one of them is enough. */
export function TagFilter({ route }) {
  const list = useId();
  const [typed, setTyped] = useState(null);
  const starting = async (q, signal) =>
    (await get(poolPath(route.pool, "tags"), { q }, signal)).tags.map(({ tag }) => tag);
  const q = spelt(typed ?? "");
  const known = useLoaded([route.pool, q], (signal) => starting(q, signal)).data ?? [];
  const apply = async (text) => {
    const tag = spelt(text);
    // Without an answer, the board says what is wrong.
    const found = tag ? await starting(tag, new AbortController().signal).catch(() => []) : [];
    const isAlike = (form) => spelt(form).localeCompare(tag, undefined, { sensitivity: "base" }) === 0;
    const exact = [text, tag].find((form) => found.includes(form));
    setTyped(null);
    narrow(route, { tag: exact ?? found.find((each) => [each, tagValue(each)].some(isAlike)) ?? tag });
  };
  const type = ({ target: { value }, inputType }) => {
    const picked = !inputType || inputType === "insertReplacementText";
    if (!value || (picked && known.includes(value))) apply(value);
    else setTyped(value);
  };
  const submit = (event) => {
    event.preventDefault();
    if (typed !== null) apply(typed);
  };
  return html`
    <form class="tag-filter" onSubmit=${submit}>
      <input type="search" list=${list} aria-label="Tag" placeholder="Filter by tag"
        autocomplete="off" autocapitalize="off" spellcheck=${false} maxlength="258"
        value=${typed ?? route.tag ?? ""} onInput=${type} />
      <datalist id=${list}>${known.map((tag) => html`<option key=${tag} value=${tag} />`)}</datalist>
    </form>
  `;
}
