// The API browser. A tab that is signed in to the web page is signed in here too.

import { token } from "./session.js";

const browser = SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#api",
  // The default validator is a service on another host.
  validatorUrl: null,
  onComplete() {
    const schemes = browser.specSelectors.securityDefinitions();
    if (!token() || !schemes) return;
    for (const name of schemes.keys()) browser.preauthorizeApiKey(name, token());
  },
});
