/** An SMTP server on loopback that keeps mail instead of sending it. */

import { Buffer } from "node:buffer";
import type { AddressInfo } from "node:net";
import type { Readable } from "node:stream";
import PostalMime from "postal-mime";
import { SMTPServer } from "smtp-server";

export interface CaughtMail {
  readonly to: string[];
  readonly subject: string;
  readonly html?: string;
}

export interface MailCatcher extends AsyncDisposable {
  /** A value for SMTP_URL. */
  readonly url: string;
}

export async function startMailCatcher(caught: (mail: CaughtMail) => void): Promise<MailCatcher> {
  const server = new SMTPServer({
    disabledCommands: ["AUTH", "STARTTLS"],
    disableReverseLookup: true,
    closeTimeout: 100,
    async onData(
      stream: Readable,
      session: { envelope: { rcptTo: { address: string }[] } },
      done: () => void,
    ) {
      const { subject = "", html } = await PostalMime.parse(Buffer.concat(await stream.toArray()));
      caught({ to: session.envelope.rcptTo.map(({ address }) => address), subject, html });
      done();
    },
  });
  // A sender that hangs up is no reason to stop.
  server.on("error", () => {});
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  return {
    url: `smtp://127.0.0.1:${(server.server.address() as AddressInfo).port}`,
    [Symbol.asyncDispose]: () => new Promise<void>((resolve) => server.close(resolve)),
  };
}
