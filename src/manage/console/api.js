// Requests to the gateway, with the operator's token. The token lasts as long as the tab.

export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @param {string | null} token */
export function setToken(token) {
  if (token) sessionStorage.setItem("token", token);
  else sessionStorage.removeItem("token");
}

/** @param {string} route @param {RequestInit} options @returns {Promise<Response>} */
export async function request(route, options = {}) {
  const headers = {
    Authorization: `Bearer ${sessionStorage.getItem("token") ?? ""}`,
    "Content-Type": "application/json",
  };
  const response = await fetch(`api/v1/${route}`, { ...options, headers });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ error: response.statusText }));
  throw new Refusal(response.status, problem.error);
}

/** @template T @param {string} route @returns {Promise<T>} */
export async function get(route) {
  return (await request(route, { signal: AbortSignal.timeout(4000) })).json();
}

/** @param {string} route @param {object} body */
export function post(route, body = {}) {
  return request(route, { method: "POST", body: JSON.stringify(body) });
}

/** Calls `heard` whenever something happens, for as long as the page is open.
 * @param {() => void} heard */
export async function listen(heard) {
  for (;;) {
    const stream = await request("events").catch(() => null);
    const reader = stream?.body?.getReader();
    while (reader && !(await reader.read().catch(() => ({ done: true }))).done) heard();
    await new Promise((resolve) => setTimeout(resolve, 2000));
  }
}
