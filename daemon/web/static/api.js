// Requests to the service. The token is asked for once, and kept until the tab is closed or locked.

import { openForm } from "./forms.js";
import { live } from "./live.js";

const TOKEN = "reheatd-token";
const RETRY_MS = 60_000;
const unanswered = new Map();

// A link may bring the token, as the demo's does. A fragment is never sent to a server, and it leaves the address at once.
if (location.hash.startsWith("#token=")) {
  sessionStorage.setItem(TOKEN, new URLSearchParams(location.hash.slice(1)).get("token"));
  history.replaceState(null, "", location.pathname + location.search);
}

export const unlocked = () => sessionStorage.getItem(TOKEN) !== null;
export const lock = () => sessionStorage.removeItem(TOKEN);

// Gives the answer, or { error, fields, status }. The body is a file or plain data.
export async function post(path, body, token = sessionStorage.getItem(TOKEN)) {
  const headers = token === null ? {} : { Authorization: `Bearer ${encodeURIComponent(token)}` };
  try {
    const response = await fetch(`api/${path}`, {
      method: "POST",
      headers,
      body: body instanceof Blob ? body : JSON.stringify(body),
      signal: AbortSignal.timeout(body instanceof Blob ? 120_000 : 15_000),
    });
    return { ...(await response.json()), status: response.status };
  } catch {
    return { error: "The service did not answer. Check whether it took effect." };
  }
}

export async function postWithToken(path, body) {
  while (unlocked() || (await unlock())) {
    const answer = await post(path, body);
    if (answer.status !== 401) return answer;
    lock(); // the token has been changed
  }
  return { error: "Nothing was sent: the board is locked.", status: 401 };
}

export function unlock() {
  const { dialog } = openForm({
    title: "Unlock the board",
    note: "This tab keeps the token until it is closed or locked.",
    fields: [{ name: "token", label: "Operator token", type: "password", wide: true }],
    button: "Unlock",
    async submit({ token }) {
      const answer = await post("token", {}, token);
      if (!answer.error) sessionStorage.setItem(TOKEN, token);
      return answer.status === 401 ? { ...answer, fields: { token: answer.error } } : answer;
    },
  });
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(unlocked())));
}

// Sends events as one batch, and stops at the first that is refused. One that got no answer keeps its id for the next
// try, so it has one effect even if the first try arrived.
export async function sendEvents(...events) {
  let answer;
  for (const [k, event] of events.entries()) {
    const key = JSON.stringify(event);
    if (!(unanswered.get(key)?.until > performance.now())) unanswered.set(key, { id: newId(), until: performance.now() + RETRY_MS });
    answer = await postWithToken("commands", { ...event, event_id: unanswered.get(key).id, more: events.length > 1 ? k < events.length - 1 : undefined });
    if (answer.status && answer.status !== 503) unanswered.delete(key);
    if (!answer.error) continue;
    if (k > 0) answer.error = `Only ${k} of ${events.length} went through. ${answer.error}`;
    break;
  }
  await live.refresh();
  return answer;
}

const newId = () => `board-${crypto.getRandomValues(new Uint32Array(3)).join("-")}`;
