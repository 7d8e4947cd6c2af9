// Templates. A value put into one is always text, never markup.

import htm from "./vendor/htm/htm.js";
import { h } from "./vendor/preact/preact.js";

export const html = htm.bind(h);
export { Component, createContext, render } from "./vendor/preact/preact.js";
export * from "./vendor/preact/hooks.js";
