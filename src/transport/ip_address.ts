const IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/;
const IPV6_CHARACTERS = /^[\da-f:.]+$/i;

export function isIpv4(text: string): boolean {
  return IPV4.test(text);
}

/** As groups of hex digits with at most one gap, or undefined if it is no IPv6 address. The URL parser does the work. */
export function canonicalIpv6(text: string): string | undefined {
  return IPV6_CHARACTERS.test(text) ? URL.parse(`http://[${text}]`)?.hostname.slice(1, -1) : undefined;
}
