// Verifies webhooks with the Standard Webhooks library. It prints each alert's text, or the error.
import { argv, stdout } from "node:process";

import { Webhook } from "standardwebhooks";

const [secret, deliveries] = argv.slice(2);

function verify({ body, headers }) {
  try {
    return new Webhook(secret).verify(body, headers).data.text;
  } catch (error) {
    return error.message;
  }
}

stdout.write(JSON.stringify(JSON.parse(deliveries).map(verify)));
