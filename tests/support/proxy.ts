// A TCP proxy on loopback that can cut every connection at once, or delay what clients send.
// `losesAnswerTo` picks requests that arrive, and whose connection is cut in place of the answer.
import { connect, createServer } from "node:net";

export async function startProxy(port, { delay = 0, losesAnswerTo = undefined } = {}) {
  const sockets = new Set();
  const server = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    if (losesAnswerTo) {
      near.on("data", (chunk) => {
        if (losesAnswerTo(String(chunk))) {
          far.unpipe(near).once("data", () => near.destroy()).resume();
        }
      });
    }
    for (const [from, to] of [[near, far], [far, near]]) {
      sockets.add(from.setNoDelay(true));
      from.on("error", () => {}).on("close", () => (sockets.delete(from), to.destroy()));
      if (delay && from === near) {
        from.on("data", (chunk) => setTimeout(() => to.write(chunk), delay));
      } else from.pipe(to);
    }
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const cut = () => sockets.forEach((socket) => socket.destroy());
  return {
    port: server.address().port,
    cut,
    [Symbol.asyncDispose]: () => new Promise((resolve) => (server.close(resolve), cut())),
  };
}
