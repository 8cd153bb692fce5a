const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** Whether keys from this URL cannot be swapped on their way: it is https, or stays on this machine. */
export function isSafeKeyUrl(text: string): boolean {
  const url = URL.parse(text);
  return url?.protocol === "https:" || (url?.protocol === "http:" && LOOPBACK.test(url.hostname));
}
