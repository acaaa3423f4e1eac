// Spawns a run for the first argument and watches it, then chats on with the other arguments.

import { credentials, Metadata } from "@grpc/grpc-js";

import {
  ChatRequest,
  CortexServiceClient,
  type SpawnResponse,
  WatchRequest,
} from "./gen/cortex/v1/cortex.js";
import type { Event } from "./gen/cortex/v1/event.js";
import { Request } from "./gen/cortex/v1/request.js";

const [question, ...followUps] = process.argv.slice(2);
if (!question) {
  console.error("Usage: example QUESTION [FOLLOW-UP ...]");
  process.exit(2);
}

const address = process.env.CORTEX_ADDRESS || "127.0.0.1:50051";
const cortex = new CortexServiceClient(address, credentials.createInsecure());
const metadata = new Metadata();
if (process.env.CORTEX_TOKEN) metadata.set("authorization", `Bearer ${process.env.CORTEX_TOKEN}`);

function spawn(prompt: string): Promise<SpawnResponse> {
  return new Promise((resolve, reject) =>
    cortex.spawn(Request.create({ prompt }), metadata, (error, run) =>
      error ? reject(error) : resolve(run),
    ),
  );
}

// A run that fails ends with an `error` event. Its stream still ends with the status OK.
async function printAnswers(events: AsyncIterable<Event>): Promise<void> {
  for await (const { kind, useId, ts } of events) {
    if (kind?.$case === "error") throw new Error(`${kind.error.code}: ${kind.error.error}`);
    if (kind?.$case === "finish") console.log(`run ${useId} at ${ts}: ${kind.finish.result}`);
  }
}

try {
  const { useId, sessionId } = await spawn(question);
  await printAnswers(cortex.watch(WatchRequest.create({ useId }), metadata));

  const chat = cortex.chat(metadata);
  for (const prompt of followUps) {
    chat.write(ChatRequest.create({ kind: { $case: "message", message: { prompt, sessionId } } }));
  }
  chat.end();
  await printAnswers(chat);
} catch (error) {
  console.error(String(error));
  process.exit(1);
}
cortex.close();
