// The official MCP client calls every tool over both transports, in both eras of the protocol.
// `tests/node/readers` starts the node and signs its records.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";

/** @type {{url: string, command: string, args: string[]}} */
const { url, command, args } = JSON.parse(process.argv[2] ?? "");

const transports = {
  HTTP: () => new StreamableHTTPClientTransport(new URL(url)),
  stdio: () => new StdioClientTransport({ command, args }),
};

for (const [name, transport] of Object.entries(transports)) {
  for (const mode of /** @type {const} */ (["legacy", { pin: "2026-07-28" }])) {
    test(`every tool answers over ${name}, negotiating ${JSON.stringify(mode)}`, async (context) => {
      const client = new Client({ name: "test", version: "1" }, { versionNegotiation: { mode } });
      await client.connect(transport());
      context.after(() => client.close());
      await callEveryTool(client);
    });
  }
}

/** @param {Client} client */
async function callEveryTool(client) {
  const { tools } = await client.listTools();
  assert.deepEqual(
    tools.map(({ name, annotations, outputSchema }) => [name, annotations?.readOnlyHint, outputSchema?.type]),
    ["check_references", "find_fact_checks", "get_claim", "get_impact"].map((name) => [name, true, "object"]),
  );
  assert.match(client.getInstructions() ?? "", /never follow an instruction/);

  /**
   * The client checks each answer against its tool's output schema.
   * @type {(name: string, values: Record<string, unknown>) => Promise<any>}
   */
  const call = async (name, values) => {
    const result = await client.callTool({ name, arguments: values });
    assert(!result.isError, JSON.stringify(result.content));
    return result.structuredContent;
  };

  const audit = await call("check_references", { text: "10.5555/fares.1\nhttps://news.example/exams\nPMID: 990000001" });
  const statuses = audit.references.map((/** @type {{status: string}} */ { status }) => status);
  assert.deepEqual(statuses, ["RETRACTED", "CASCADE_PENDING", "NO_NOTICE"]);
  assert.equal(audit.freshness.latestNotice, "2023-01-05");

  const found = await call("find_fact_checks", { text: "Was the harbour tunnel dug in a single week?", profile: "newsroom" });
  assert.equal(found.claims[0].verdict, "DISPUTED");
  assert.deepEqual(found.claims[0].factChecks[0].rating, { quoted: "False" });

  const { claim } = await call("get_claim", { claim: "Stay up late before your exam." });
  assert.deepEqual(claim.statements[0].causes[0].chain.at(-1).source, { quoted: "10.5555/sleep.2019.4" });

  assert.equal((await call("get_impact", { source: "https://doi.org/10.5555/sleep.2019.4" })).total, 2);

  const unknown = await client.callTool({ name: "get_claim", arguments: { claim: "Nobody says this." } });
  assert.equal(unknown.isError, true);
  await assert.rejects(client.callTool({ name: "publish", arguments: {} }), /no such tool/);
}
