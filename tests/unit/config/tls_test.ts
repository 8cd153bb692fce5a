import assert from "node:assert/strict";
import { test } from "node:test";
import { optionsFromObject } from "../../../src/config/options.ts";

const FILES = { cert_file: "a.pem", key_file: "a.key" };
const tlsOf = (settings) => optionsFromObject({ tls: { ...FILES, ...settings } }).options.tls;

test("handshake_first is how long INFO waits", () => {
  const delays = [true, "on", false, "auto", "300ms"].map((first) => tlsOf({ first }).handshake_first);
  assert.deepEqual(delays, [Infinity, Infinity, 0, 50, 300]);
});

test("suites of TLS 1.3 alone leave no room for 1.2", () => {
  assert.equal(tlsOf({ cipher_suites: ["TLS_AES_128_GCM_SHA256"] }).min_version, "1.3");
});

test("verify_and_map without users draws a warning", () => {
  const tls = { ...FILES, verify_and_map: true };
  const cases = [
    [{ tls }, /no users to choose from/],
    [{ websocket: { port: 1, tls } }, /no users to choose from/],
    [{ jetstream: true, mqtt: { port: 1, tls } }, /no users to choose from/],
    [{ leafnodes: { port: 1, tls, authorization: { user: "a" } } }, /only verifies/],
    [{ cluster: { port: 1, tls } }, /admits nobody/],
    [{ gateway: { name: "a", port: 1, tls } }, /admits nobody/],
  ];
  for (const [input, concern] of cases) assert.match(optionsFromObject(input).warnings.join(), concern);
});

test("settings that could not have their effect are refused", () => {
  const cases = [
    [{ tls: {} }, /TLS needs cert_file and key_file/],
    [{ tls: { cert_file: "a" } }, /cert_file needs key_file/],
    [{ tls: { ...FILES, certs: [FILES] } }, /not both/],
    [{ tls: { ...FILES, pinned_certs: ["a".repeat(64)] } }, /pinned_certs needs verify/],
    [{ tls: { ...FILES, verify: true, pinned_certs: ["ab"] } }, /SHA-256/],
    [{ tls: { ...FILES, ocsp_peer: true } }, /ocsp_peer needs verify/],
    [{ tls: { ...FILES, min_version: "1.1" } }, /"1.2" or "1.3"/],
    [{ tls: { ...FILES, cipher_suites: ["TLS_RSA_WITH_AES_128_CBC_SHA"] } }, /allow_insecure_cipher_suites/],
    [{ tls: { ...FILES, cipher_suites: [] } }, /must not be empty/],
    [{ tls: { ...FILES, curve_preferences: ["P-256"] } }, /^[^\n]*CurveP256[^\n]*$/],
    [{ tls: { ...FILES, cert_store: "WindowsLocalMachine" } }, /not supported/],
    [{ tls: FILES, ocsp: { mode: "always" } }, /neither Deno nor Bun can staple/],
    [{ tls: FILES, https_port: 1, http_port: 2 }, /not both/],
    [{ https_port: 1 }, /needs the certificate/],
    [{ proxies: { trusted: [{ key: "U" }] } }, /must be a public nkey/],
  ];
  for (const [input, reason] of cases) assert.throws(() => optionsFromObject(input), reason);
});
