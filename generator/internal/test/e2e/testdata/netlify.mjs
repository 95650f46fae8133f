// Serves the folder public by Netlify's own engine: node netlify.mjs NODE_MODULES PORT
import { createServer } from "node:http";
import { Readable } from "node:stream";

const [modules, port] = process.argv.slice(2);
const { HeadersHandler } = await import(modules + "/@netlify/headers/dist/main.js");
const { StaticHandler } = await import(modules + "/@netlify/static/dist/main.js");
const files = new StaticHandler({ directory: "public" });
const rules = new HeadersHandler({ projectDir: process.cwd(), publishDir: "public", logger: console });

createServer(async (incoming, outgoing) => {
  const request = new Request("http://127.0.0.1" + incoming.url);
  const response = (await (await files.match(request))?.handle()) ?? new Response("", { status: 404 });
  await rules.apply(request, response);
  outgoing.writeHead(response.status, Object.fromEntries(response.headers));
  Readable.fromWeb(response.body).pipe(outgoing);
}).listen(port, "127.0.0.1");
