// The service's models. The page names none itself, so one that is added to the service shows up here.

import { createContext, useContext } from "../html.js";
import { useLoaded } from "./answers.js";
import { get } from "./api.js";

/** The rating that players see. It is asked for as a model is, but none is fitted for it. */
export const LADDER = "ladder";

/** The answer of `GET /v1/models`, as `useLoaded` gives it. */
export const Models = createContext({});

/** They are read again when `revision` changes, since a service that has restarted may have others. */
export const useLoadedModels = (revision) => useLoaded("models", (signal) => get("models", {}, signal), revision);

/** `described(name)` gives a board's `label` and `description`, and the `model` whose parameters it follows. */
export function useModels() {
  const { data, error } = useContext(Models);
  const described = (name) => data?.models.find((each) => each.name === name) ?? { name, label: name, model: name };
  return { loaded: Boolean(data), error, defaultModel: data?.default, described };
}
