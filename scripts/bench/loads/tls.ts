import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { TestCertificate } from "../../../tests/support/certificates.ts";
import type { Placement } from "../load.ts";

/** The generator upgrades each connection whose INFO asks for it. */
export function withTls({ folder }: Placement): string {
  const { cert, key } = new TestCertificate("bench");
  const path = join(folder, "server.pem");
  writeFileSync(path, cert + key);
  return `tls { cert_file: ${JSON.stringify(path)}, key_file: ${JSON.stringify(path)} }\n`;
}
