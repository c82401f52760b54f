// Keeps a view fresh. A browser allows six connections to a host, too few for a stream per tab.

const outage = document.getElementById("outage");

/**
 * Calls `refresh` until `signal` aborts, and returns a function that calls it at once.
 * It rests four times as long as a call took, so a large job never keeps the server busy.
 */
export function poll(refresh, signal) {
  let wake = () => {};
  let wanted = false;
  const now = () => {
    wanted = true;
    wake();
  };
  const rest = (milliseconds) =>
    new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, wanted ? 0 : milliseconds);
    });

  async function loop() {
    for (let first = true; !signal.aborted; first = false) {
      const began = performance.now();
      wanted = false;
      if (first || !document.hidden) await attempt(refresh, signal);
      await rest(Math.min(Math.max(1000, 4 * (performance.now() - began)), 15_000));
    }
  }

  document.addEventListener("visibilitychange", now, { signal });
  signal.addEventListener("abort", () => (outage.textContent = ""));
  loop();
  return now;
}

async function attempt(refresh, signal) {
  let trouble = "";
  try {
    await refresh();
  } catch (error) {
    trouble = `${error.message} Trying again.`;
    if (error.status === undefined) reportError(error);
  }
  if (!signal.aborted && outage.textContent !== trouble) outage.textContent = trouble;
}
