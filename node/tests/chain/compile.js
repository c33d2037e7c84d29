// Prints, as JSON, the registry's bytecode and the path of this machine's anvil.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

import solc from "solc";

const name = "ValidatorCredentialRegistry";
const content = readFileSync(new URL(`../../../contracts/${name}.sol`, import.meta.url), "utf8");
const input = {
  language: "Solidity",
  sources: { [name]: { content } },
  settings: { outputSelection: { "*": { "*": ["evm.bytecode.object"] } } },
};
const output = JSON.parse(solc.compile(JSON.stringify(input)));
assert.deepEqual(output.errors ?? [], []);

const platform = `${process.platform}-${process.arch === "x64" ? "amd64" : process.arch}`;
const anvil = fileURLToPath(new URL(`node_modules/@foundry-rs/anvil-${platform}/bin/anvil`, import.meta.url));
console.log(JSON.stringify({ bytecode: `0x${output.contracts[name][name].evm.bytecode.object}`, anvil }));
