// Requests to the service. Paths are relative, so the page works behind a proxy's prefix too.

import { signOut, token } from "./session.js";

export class ApiError extends Error {
  /** `status` is 0 where no answer came. `faults` are the fields at fault. */
  constructor(status, problem) {
    super(problem.detail);
    this.status = status;
    this.faults = problem.errors ?? [];
  }
}

export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;

export async function request(path, { json, headers = {}, ...options } = {}) {
  const used = token();
  const all = { ...headers, Authorization: `Bearer ${used.replace(/[^ -~]/g, "?")}` };
  if (json !== undefined) {
    all["Content-Type"] = "application/json";
    options.body = JSON.stringify(json);
  }
  const response = await fetch(path, { ...options, headers: all }).catch(() => {
    throw new ApiError(0, { detail: "The server does not answer." });
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  problem.detail ??= `The server answered ${response.status}.`;
  if (response.status === 401 && used === token()) signOut("The server does not know that token.");
  throw new ApiError(response.status, problem);
}

export const get = async (path) => (await request(path)).json();

export const post = async (path, options) =>
  (await request(path, { method: "POST", ...options })).json();

/** Saves an answer as a file. A plain link cannot, since it would carry no token. */
export async function download(path, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await request(path)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
