/** The suites of TLS 1.2 with forward secrecy and authenticated encryption. They are all that Deno has. */
export const MODERN_CIPHERS = ["ECDSA", "RSA"].flatMap((key) =>
  ["AES_128_GCM_SHA256", "AES_256_GCM_SHA384", "CHACHA20_POLY1305_SHA256"]
    .map((cipher) => `TLS_ECDHE_${key}_WITH_${cipher}`)
);

/** OpenSSL's name for a suite of TLS 1.2, such as `ECDHE-RSA-AES128-GCM-SHA256`. */
export function openSslName(standardName: string): string {
  return standardName
    .replace(/^TLS_(RSA_)?|WITH_|(?<=AES_\d+_)CBC_|(?<=POLY1305)_SHA256/g, "")
    .replace("3DES_EDE_CBC", "DES_CBC3")
    .replace("RC4_128", "RC4")
    .replace("AES_", "AES")
    .replaceAll("_", "-");
}
