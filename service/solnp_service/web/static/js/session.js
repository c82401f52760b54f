// The token lives as long as the tab. An admin's runs code, so it is kept no longer.

const KEY = "solnp-token";

export const token = () => sessionStorage.getItem(KEY);

export function signIn(value) {
  sessionStorage.setItem(KEY, value.trim());
}

export function signOut(reason = "") {
  sessionStorage.removeItem(KEY);
  dispatchEvent(new CustomEvent("signout", { detail: reason }));
}

/** Signs in from a `#token=` link, and takes the token out of the address bar. */
export function signInFromLink() {
  const [, encoded] = location.hash.match(/^#token=(.*)/) ?? [];
  if (encoded === undefined) return;
  history.replaceState(null, "", "#/");
  try {
    signIn(decodeURIComponent(encoded));
  } catch {
    signIn(encoded);
  }
}
