// Checks what factmesh issues with libraries that share no code with it. It fetches nothing.
import { readFileSync } from "node:fs";
import { argv, stdout } from "node:process";
import { TextDecoder } from "node:util";

import { DataIntegrityProof } from "@digitalbazaar/data-integrity";
import * as Multikey from "@digitalbazaar/ed25519-multikey";
import { createVerifyCryptosuite } from "@digitalbazaar/eddsa-jcs-2022-cryptosuite";
import { decodeList } from "@digitalbazaar/vc-status-list";
import { compactVerify, importJWK } from "jose";
import signatures from "jsonld-signatures";

const files = argv.slice(2).map((path) => readFileSync(path, "utf8").trim());
const [controller, statusList, good, revoked] = files.slice(0, 4).map((text) => JSON.parse(text));
const [credentialJws, attestationJws] = files.slice(4);

function method(id) {
  const found = controller.verificationMethod.find((entry) => entry.id === id);
  return { "@context": "https://w3id.org/security/multikey/v1", ...found };
}

async function verifies(document) {
  const { verified } = await signatures.verify(document, {
    suite: new DataIntegrityProof({ cryptosuite: createVerifyCryptosuite() }),
    purpose: new signatures.purposes.AssertionProofPurpose(),
    documentLoader: async (url) => ({ document: url === controller.id ? controller : method(url) }),
  });
  return verified;
}

async function payloadOf(jws) {
  const keyFor = async ({ kid, alg }) =>
    importJWK(await Multikey.toJwk({ keyPair: await Multikey.from(method(kid)) }), alg);
  const { payload } = await compactVerify(jws, keyFor);
  return JSON.parse(new TextDecoder().decode(payload));
}

const bits = await decodeList(statusList.credentialSubject);
stdout.write(
  JSON.stringify({
    credential: await verifies(good),
    altered: await verifies({ ...good, validUntil: "2099-01-01T00:00:00Z" }),
    statusList: await verifies(statusList),
    revoked: [good, revoked].map((one) => bits.getStatus(Number(one.credentialStatus.statusListIndex))),
    jwsSubject: (await payloadOf(credentialJws)).credentialSubject.id,
    attested: (await payloadOf(attestationJws)).claimText,
  }),
);
