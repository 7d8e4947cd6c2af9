// Live lists must not pull a link from under the keyboard.

import { useRef, useState } from "../html.js";

/** Returns `value`, or what it was when the focus came into the element that is given the returned attributes. */
export function useHeldWhileFocused(value) {
  const [held, element] = [useRef(value), useRef()];
  const [, redraw] = useState();
  if (!element.current?.querySelector(":focus-visible")) held.current = value;
  return [held.current, { ref: element, onfocusout: () => setTimeout(redraw, 0, {}) }];
}
