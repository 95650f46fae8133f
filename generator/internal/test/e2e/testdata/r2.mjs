// Runs the tree's Worker in Cloudflare's runtime, before a bucket that has the folder public and the media types in
// types.json: node r2.mjs NODE_MODULES PORT
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { createServer, connect } from "node:net";

const [modules, port] = process.argv.slice(2);
const { Miniflare, convertV4MiniflareOptions } = createRequire(modules + "/")("miniflare");
const script = readFileSync("public/r2-worker.js", "utf8");
const runtime = new Miniflare(convertV4MiniflareOptions({ modules: true, script, r2Buckets: ["BUCKET"], host: "127.0.0.1", cf: false }));
const bucket = await runtime.getR2Bucket("BUCKET");
for (const [key, contentType] of Object.entries(JSON.parse(readFileSync("types.json")))) {
  await bucket.put(key, new Uint8Array(readFileSync("public/" + key)), { httpMetadata: { contentType } });
}
// The port opens only now that the bucket is full.
const inner = await runtime.ready;
createServer((socket) => socket.on("error", () => {}).pipe(connect(inner.port, "127.0.0.1")).pipe(socket)).listen(port, "127.0.0.1");
