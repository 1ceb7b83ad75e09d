/** Starts and stops the thread that runs the user's hooks. Each reload gets a new one. */

import { complain } from "../output.ts";
import type { ThreadRequest, ThreadResponse } from "./thread.ts";

/** A little longer than the worker waits for its listeners. */
const STOP_MS = 12_000;

export class RuntimeThread {
  readonly #worker = new Worker(new URL("./thread.ts", import.meta.url), { type: "module" });
  #answer?: (answer: ThreadResponse) => void;
  #ended = false;

  constructor(onFile: (file: string) => void) {
    this.#worker.onmessage = ({ data }: MessageEvent<ThreadResponse>) =>
      data.file ? onFile(data.file) : this.#answer?.(data);
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.#ended = true;
      console.error(`The runtime crashed, and restarts on the next edit: ${event.message}`);
      this.#answer?.({ error: event.message });
    };
  }

  async ask(request: ThreadRequest): Promise<ThreadResponse> {
    const answer = await new Promise<ThreadResponse>((resolve) => {
      this.#answer = resolve;
      this.#worker.postMessage(request);
    });
    if (answer.error) throw new Error(answer.error);
    return answer;
  }

  async stop(): Promise<void> {
    // A hook that never yields would keep the thread from answering.
    const timer = setTimeout(() => {
      complain(
        "warning",
        "a hook is in an endless loop and keeps its thread and ports; restart dev",
      );
      this.#answer?.({});
    }, STOP_MS);
    if (!this.#ended) await this.ask({ do: "stop" }).catch(() => {});
    clearTimeout(timer);
    this.#ended = true;
    this.#worker.terminate();
  }
}
