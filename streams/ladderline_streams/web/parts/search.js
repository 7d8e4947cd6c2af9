// Finding a player by name: a combobox, as the ARIA Authoring Practices describe it.

import { counted, points } from "../format.js";
import { html, useEffect, useId, useLayoutEffect, useRef, useState } from "../html.js";
import { useLoaded } from "../service/answers.js";
import { get, poolPath } from "../service/api.js";
import { LADDER } from "../service/models.js";
import { causeOf, Name, Standing } from "./labels.js";
import { nameOf } from "./players.js";

const NAME_CHARACTERS = 256;
const SHOWN_PLAYERS = 8;
const NOBODY = "No player by that name.";
const TEXT_FIELDS = "[type=text], [type=search]";

/** `chosen` is shown while nothing is being typed. The key `shortcut` brings focus here. */
export function Search({ route, label, chosen = "", shortcut, onChoose }) {
  const [list, input] = [useId(), useRef()];
  const [typed, setTyped] = useState(null);
  const [active, setActive] = useState(0);
  const [entered, setEntered] = useState(false);
  const q = [...(typed ?? "").trim()].slice(0, NAME_CHARACTERS).join("");
  const query = { q, limit: SHOWN_PLAYERS, model: LADDER };
  const load = async (signal) => q && (await get(poolPath(route.pool, "search"), query, signal));
  const { data, error, stale } = useLoaded([route.pool, q], load);
  const players = (q && data?.players) || [];
  useShortcut(shortcut, input);

  const type = (text) => {
    setTyped(text);
    setActive(0);
    setEntered(false);
  };
  const choose = (player) => {
    type(null);
    onChoose(player.player);
  };
  // Enter may be pressed before the answer to the last letter has come.
  useLayoutEffect(() => {
    if (entered && !stale && players[active]) choose(players[active]);
  });
  const press = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing) return;
    if (step && players.length) setActive((active + step + players.length) % players.length);
    else if (event.key === "Enter") setEntered(true);
    else if (event.key === "Escape") type(null);
    else return;
    event.preventDefault();
  };
  const option = (player, at) => html`
    <li id="${list}-${at}" role="option" aria-selected=${at === active} onClick=${() => choose(player)}>
      <${Match} player=${player} model=${route.model} namesake=${players.some((other) => isNamesake(player, other))} />
    </li>
  `;
  return html`
    <div class="search">
      <input ref=${input} type="text" role="combobox" placeholder=${label} aria-label=${label}
        autocomplete="off" autocapitalize="off" spellcheck=${false} enterkeyhint="search"
        aria-autocomplete="list" aria-controls=${list} aria-expanded=${players.length > 0} aria-keyshortcuts=${shortcut}
        aria-activedescendant=${players[active] && `${list}-${active}`}
        value=${typed ?? chosen} onInput=${(event) => type(event.target.value)} onKeyDown=${press}
        onFocus=${(event) => event.target.select()} onBlur=${() => type(null)} />
      ${shortcut && html`<kbd aria-hidden="true">${shortcut}</kbd>`}
      <ul id=${list} class="popup" role="listbox" aria-label="Players" hidden=${!players.length}
        onMouseDown=${(event) => event.preventDefault()}>
        ${players.map(option)}
      </ul>
      <div role="status">
        ${q && !stale && !players.length && html`<p class="popup">${error ? causeOf(error) : NOBODY}</p>`}
      </div>
    </div>
  `;
}

const isNamesake = (one, other) =>
  one !== other && nameOf(one).localeCompare(nameOf(other), undefined, { sensitivity: "base" }) === 0;

function Match({ player, model, namesake }) {
  const value = player[model] ?? player[LADDER];
  return html`
    <${Name} of=${nameOf(player)} />
    ${namesake && player.name && html`<span class="tag"><${Name} of=${player.player} /></span>`}
    <${Standing} of=${player} />
    <small>${counted(player.games, "game")}</small>
    <b>${value && points(value.rating)}</b>
  `;
}

function useShortcut(key, input) {
  useEffect(() => {
    const press = (event) => {
      if (event.key !== key || event.ctrlKey || event.metaKey || event.target.matches(TEXT_FIELDS)) return;
      event.preventDefault();
      input.current.focus();
    };
    if (key) addEventListener("keydown", press);
    return () => removeEventListener("keydown", press);
  }, [key]);
}
