// The read token or a key. It stays in this browser, and never goes into an address or a cookie.

import { createContext } from "../html.js";

const KEY = "ladderline.token";
let token = eachStorage((storage) => storage.getItem(KEY)).find(Boolean);
/** Each tab has its own copy, so the others are told when it is forgotten. */
const tabs = new BroadcastChannel(KEY);

/** `change(token, remember)` takes another, and `attempt` counts how often that was done. */
export const Token = createContext({});

export const hasToken = () => Boolean(token);

/** With no `value`, forgets the token. */
export function keepToken(value, remember = false) {
  token = value;
  eachStorage((storage) => storage.removeItem(KEY));
  if (value) eachStorage((storage) => storage.setItem(KEY, value), [remember ? "localStorage" : "sessionStorage"]);
}

export const forgetInOtherTabs = () => tabs.postMessage("forget");
export const onForgottenElsewhere = (act) => (tabs.onmessage = () => hasToken() && act());

export function authorization(value = token) {
  // A header holds bytes, and the service compares them with the token's UTF-8.
  return value ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(value))}` } : {};
}

function eachStorage(use, kinds = ["sessionStorage", "localStorage"]) {
  return kinds.map((kind) => {
    try {
      return use(window[kind]);
    } catch {
      // The browser is set to store nothing, so the token lasts until the next reload.
      return null;
    }
  });
}
