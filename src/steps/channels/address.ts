/** Keeps a URL that a row supplied from reaching the network that the runtime is in. */

import { PermanentError } from "../../mod.ts";

/** The IPv4 ranges that IANA marks as not globally reachable, and multicast. */
const PRIVATE = [
  "0.0.0.0/8",
  "10.0.0.0/8",
  "100.64.0.0/10",
  "127.0.0.0/8",
  "169.254.0.0/16",
  "172.16.0.0/12",
  "192.0.0.0/24",
  "192.0.2.0/24",
  "192.168.0.0/16",
  "198.18.0.0/15",
  "198.51.100.0/24",
  "203.0.113.0/24",
  "224.0.0.0/3",
];

const IPV4 = /^\d+\.\d+\.\d+\.\d+$/;

export function isPublicAddress(address: string): boolean {
  if (IPV4.test(address)) {
    const bits = (text: string): number =>
      text.split(".").reduce((sum, part) => sum * 256 + Number(part), 0);
    return !PRIVATE.some((range) => {
      const [start, length] = range.split("/");
      return (bits(address) ^ bits(start)) >>> (32 - Number(length)) === 0;
    });
  }
  // Global unicast, less the tunnels that wrap an IPv4 address and the documentation range.
  const [first, second] = address.split(":").map((group) => parseInt(group || "0", 16));
  return first >= 0x2000 && first < 0x3fff && first !== 0x2002 &&
    !(first === 0x2001 && (second < 0x200 || second === 0xdb8));
}

/** Throws unless all of the host's addresses are public. */
export async function requirePublic(url: URL): Promise<void> {
  const refuse = (reason: string): never => {
    throw new PermanentError(`Cannot call ${url.origin}: ${reason}; "allowPrivate" permits it`);
  };
  const host = url.hostname.replace(/^\[|\]$|\.$/g, "");
  const literal = IPV4.test(host) || host.includes(":");
  if (literal ? !isPublicAddress(host) : /(^|\.)localhost$/.test(host)) refuse("it is private");
  // fetch looks the name up again and may get another answer. A private host that it is led to
  // then has no certificate for the name, so with TLS no request gets through.
  if (url.protocol !== "https:") refuse("a URL from a row must use https");
  if (literal) return;
  const { default: dns } = await import("node:dns/promises");
  const found = await dns.lookup(host, { all: true });
  if (!found.every(({ address }) => isPublicAddress(address))) refuse("it is private");
}
