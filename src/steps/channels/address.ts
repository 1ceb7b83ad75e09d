/** Keeps a URL that a row supplied from reaching the network that the runtime is in. */

import ipaddr from "ipaddr.js";
import { PermanentError } from "../../mod.ts";

export function isPublicAddress(text: string): boolean {
  if (!ipaddr.isValid(text)) return false;
  const address = ipaddr.parse(text);
  // The library calls all unassigned IPv6 space unicast, and only this block is global.
  const isAssigned = address.kind() === "ipv4" || address.match(ipaddr.parseCIDR("2000::/3"));
  return isAssigned && address.range() === "unicast";
}

/** Throws unless all of the host's addresses are public. */
export async function requirePublic(url: URL): Promise<void> {
  const refuse = (reason: string): never => {
    throw new PermanentError(`Cannot call ${url.origin}: ${reason}; "allowPrivate" permits it`);
  };
  const host = url.hostname.replace(/^\[|\]$|\.$/g, "");
  const isAddress = ipaddr.isValid(host);
  if (isAddress ? !isPublicAddress(host) : /(^|\.)localhost$/.test(host)) refuse("it is private");
  // fetch looks the name up again and may get another answer. A private host that it is led to
  // then has no certificate for the name, so with TLS no request gets through.
  if (url.protocol !== "https:") refuse("a URL from a row must use https");
  if (isAddress) return;
  const { default: dns } = await import("node:dns/promises");
  const found = await dns.lookup(host, { all: true });
  if (!found.every(({ address }) => isPublicAddress(address))) refuse("it is private");
}
