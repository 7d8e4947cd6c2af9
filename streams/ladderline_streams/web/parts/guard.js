// A fault in one part of the page must not blank the others.

import { html, useContext, useEffect, useErrorBoundary } from "../html.js";
import { Tick } from "../service/answers.js";
import { Notice } from "./labels.js";

/** Stands in for its children if they throw, and tries them again at the next tick. */
export function Guard({ children }) {
  const [error, retry] = useErrorBoundary((thrown) => reportError(thrown));
  useEffect(() => void (error && retry()), [useContext(Tick)]);
  return error ? html`<${Notice} kind="bad" title="This part could not be shown.">${error.message}<//>` : children;
}
